"""Draw a model: its density, its tail, and its phases or its parts.

With --data the picture also compares the model with measurements. Without -o it opens in a window.
Of an arrival process it shows the gap, the correlation and the waits that it causes. Of a workload
it shows the rate over time, the gaps and the sizes, and beside a log the speeds that both need.

    phc plot model.json -o model.png
    phc plot model.json --data delays.csv --column rtt -o check.pdf
    phc plot model.json --data buckets.csv --column le --histogram count -o check.png
    phc plot lan.txt --data packets.csv --time time --size bytes -o lan.png
"""

import argparse
from collections.abc import Callable
from functools import partial

from phc.cli import data_options, job_options, options
from phc.errors import InputError, PhcError
from phc.io import require_distinct
from phc.models import ArrivalProcess, Workload


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s model [-o PICTURE] [--data FILE] [options]"
    options.add_model(parser)
    parser.add_argument("-o", "--output", metavar="PICTURE", help="save it: .png, .svg or .pdf")
    parser.add_argument("--data", metavar="FILE", help="measurements; - is standard input")
    parser.add_argument("--title", help="default: the model's structure")
    parser.add_argument("--label", help="the variable's name on the axes")
    parser.add_argument("--no-diagram", action="store_true", help="leave out the diagram")
    data_options.configure(parser)
    job_options.configure(parser, reading=False)


def run(arguments: argparse.Namespace) -> None:
    from phc import plot

    for name in data_options.NAMES:
        if arguments.data is None and getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} says how to read data; add --data FILE")
    d, _ = options.open_model(arguments.model)
    if job_options.is_given(arguments) and not (isinstance(d, Workload) and arguments.data):
        raise InputError("--time, --size, --class and --days read the log for a workload's --data")
    if arguments.output is None:
        plot.require_matplotlib()
        try:
            plot.require_display()
        except PhcError as error:
            raise PhcError(f"{error}, with -o model.png") from None
    else:
        require_distinct(model=arguments.model, data=arguments.data, picture=arguments.output)
        plot.require_picture(arguments.output)
    trace, label = None, "x"
    if arguments.data is not None and not isinstance(d, Workload):
        trace = data_options.read(arguments.data, arguments)
        label = data_options.label_of(trace, arguments)
    label, title = arguments.label or label, arguments.title
    width: float
    draw: Callable[..., object]
    if isinstance(d, Workload):
        jobs = (
            None if arguments.data is None else job_options.read_log(arguments.data, arguments)[0]
        )
        width, height = plot.workload_page_size(jobs)
        draw = partial(plot.draw_workload_page, source=d, jobs=jobs, title=title)
    elif isinstance(d, ArrivalProcess):
        width, height = plot.PROCESS_PAGE_SIZE
        draw = partial(plot.draw_process_page, source=d, data=trace, label=label, title=title)
    else:
        data, phases = None if trace is None else plot.data_for(d, trace), not arguments.no_diagram
        width, height = plot.page_size(d, phases)
        draw = partial(plot.draw_page, d=d, data=data, phases=phases, label=label, title=title)
    if arguments.output is None:
        with plot.window(width, height, "phc plot") as figure:
            draw(figure)
            plot.watch(figure)
    else:
        draw(figure := plot.new_figure(width, height))
        plot.save(figure, arguments.output)
