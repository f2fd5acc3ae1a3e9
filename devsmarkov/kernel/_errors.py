"""The errors and the warning that devsmarkov raises."""

import sys
import warnings
from types import FrameType

_OUR_PACKAGES = ("devsmarkov", "atomic_models", "coupled_models")


class Error(Exception):
    """Base of every error that a user can cause."""


class InputError(Error, ValueError):
    """A bad value or file. The message names the place and the cause."""


class ModelError(InputError):
    """A model that breaks the rules of DEVS. The message gives its path and the time."""


class LimitError(InputError):
    """A request past a size limit. The message names the limit and how to raise it."""


class ConvergenceError(Error, ArithmeticError):
    """A numerical method found no answer that can be trusted."""


class DevsmarkovWarning(UserWarning):
    """An answer was given, but with a caveat: rescaled input, say, or a run that was too short."""


def warn(message: str) -> None:
    """Issue a `DevsmarkovWarning` that points at the user's line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _OUR_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DevsmarkovWarning, stacklevel=level)
