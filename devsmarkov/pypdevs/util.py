"""The exception, the tolerance of the clock, and what custom tracers call."""

from collections.abc import Sequence
from typing import Any

from devsmarkov.kernel import ModelError

__all__ = ["EPSILON", "DEVSException", "runTraceAtController", "toStr"]

EPSILON = 1e-6


class DEVSException(ModelError):
    """A model or a setting that the simulator cannot accept."""

    def __init__(self, message: object = "no reason given") -> None:
        super().__init__(message)

    def __str__(self) -> str:
        return f"DEVS Exception: {self.args[0]}"


def toStr(inp: object) -> str:
    """Text in quotes, as `runTraceAtController` wants it."""
    return f"'{inp}'"


def runTraceAtController(server: Any, uid: int, model: Any, args: Sequence[Any]) -> None:
    """Have tracer `uid` called as `trace(*args)` once the model's instant is over. Text loses its quotes."""
    server.defer(model.time_last, uid, args)
