"""Pictures of models and fits. They need Matplotlib, the extra `plot`.

Figures are made without pyplot, so they need no display. Write one with `save`, or pass axes of
your own as `ax`.
"""

from phc.core import publish
from phc.plot._figure import (
    new_figure as new_figure,
    require_matplotlib as require_matplotlib,
    require_picture as require_picture,
    save,
)
from phc.plot._pages import (
    data_for as data_for,
    draw_page as draw_page,
    fit,
    model,
    page as page,
    page_size as page_size,
)
from phc.plot._process import (
    PROCESS_PAGE_SIZE as PROCESS_PAGE_SIZE,
    draw_process_page as draw_process_page,
    process_page as process_page,
)
from phc.plot._provision import provision
from phc.plot._queue import queue
from phc.plot._single_panels import density, diagram, qq, tail
from phc.plot._tree import tree_lines as tree_lines
from phc.plot._window import (
    interactive,
    pick_peaks as pick_peaks,
    require_display as require_display,
    watch as watch,
    window as window,
)
from phc.plot._workload import (
    draw_workload_page as draw_workload_page,
    workload_page_size as workload_page_size,
)

__all__ = [
    "density",
    "diagram",
    "fit",
    "interactive",
    "model",
    "provision",
    "qq",
    "queue",
    "save",
    "tail",
]

publish(__name__, map(globals().get, __all__))
