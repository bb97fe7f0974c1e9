"""The exceptions that phc raises."""

__all__ = [
    "AccuracyError",
    "FormatError",
    "InputError",
    "LimitError",
    "ModelError",
    "PhcError",
    "StructureError",
]


class PhcError(Exception):
    """The base of every error that phc raises itself."""


class InputError(PhcError, ValueError):
    """An argument or a datum breaks a rule."""


class ModelError(InputError):
    """The parameters do not describe a model."""


class StructureError(InputError):
    """The model is sound, but lacks the form that this method or conversion needs."""


class FormatError(InputError):
    """A file cannot be read as what it should be."""


class LimitError(InputError):
    """The request is beyond a stated limit, or beyond this machine's memory."""


class AccuracyError(PhcError, ArithmeticError):
    """The promised accuracy could not be reached, so no result is returned."""


class DataWarning(UserWarning):
    """Rows of a data file were left out, or the meaning of some data rests on a guess."""
