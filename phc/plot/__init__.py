"""Pictures of models and fits. They need Matplotlib, the extra `plot`."""

from phc.plot._figure import save

__all__ = ["save"]
