"""Draw a model: its density, its tail and its phase diagram.

With --data the picture also compares the model with measurements. Without -o it opens in a window.

    phc plot model.json -o model.png
    phc plot model.json --data delays.csv --column rtt -o check.pdf
"""

import argparse

from phc.cli import data_options, options
from phc.errors import InputError, PhcError
from phc.io import require_distinct


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s model [-o PICTURE] [--data FILE] [options]"
    options.add_model(parser)
    parser.add_argument("-o", "--output", metavar="PICTURE", help="save it: .png, .svg or .pdf")
    parser.add_argument("--data", metavar="FILE", help="measurements; - is standard input")
    parser.add_argument("--title", help="default: the model's structure")
    parser.add_argument("--label", help="the variable's name on the axes")
    parser.add_argument("--no-diagram", action="store_true", help="leave out the phase diagram")
    data_options.configure(parser)


def run(arguments: argparse.Namespace) -> None:
    from phc import plot
    from phc.data import Empirical

    for name in data_options.NAMES:
        if arguments.data is None and getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} says how to read data; add --data FILE")
    d = options.load_model(arguments.model)
    if arguments.output is None:
        plot.require_matplotlib()
        try:
            plot.require_display()
        except PhcError as error:
            raise PhcError(f"{error}, with -o model.png") from None
    else:
        require_distinct(model=arguments.model, data=arguments.data, picture=arguments.output)
        plot.require_picture(arguments.output)
    data, label, phases = None, "x", not arguments.no_diagram
    if arguments.data is not None:
        trace = data_options.read(arguments.data, arguments)
        data = Empirical(trace)
        label = data_options.label_of(trace, arguments)
    content = d, data, arguments.label or label, arguments.title, phases
    if arguments.output is None:
        with plot.window(*plot.page_size(d, phases), "phc plot") as figure:
            plot.draw_page(figure, *content)
            plot.watch(figure)
    else:
        plot.save(plot.page(*content), arguments.output)
