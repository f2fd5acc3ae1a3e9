"""Atomic and coupled models, and the simulator that runs them."""

from devsmarkov.kernel._errors import (
    ConvergenceError,
    DevsmarkovWarning,
    Error,
    InputError,
    LimitError,
    ModelError,
)

__all__ = ["ConvergenceError", "DevsmarkovWarning", "Error", "InputError", "LimitError", "ModelError"]
