"""Pictures of models and fits. They need Matplotlib, the extra `plot`.

Figures are made without pyplot, so they need no display. Write one with `save`, or pass axes of
your own as `ax`.
"""

from phc.plot._figure import save
from phc.plot._pages import density, diagram, fit, model, qq, tail
from phc.plot._queue import queue
from phc.plot._window import interactive

__all__ = ["density", "diagram", "fit", "interactive", "model", "qq", "queue", "save", "tail"]
