"""The base class of tracers."""

from typing import Any


class BaseTracer:
    """Every hook does nothing. Those of transitions run once the model's state and times are up to date."""

    def __init__(self, uid: int, server: Any) -> None:
        self.uid, self.server = uid, server

    def startTracer(self, recover: bool) -> None:
        """The first run begins or, if `recover`, goes on from a checkpoint."""

    def stopTracer(self) -> None:
        """A run has ended. Another may follow."""

    def trace(self, *arguments: Any, **options: Any) -> None:
        """Gets what a hook passed to `runTraceAtController`."""

    def traceInit(self, aDEVS: Any, t: tuple[float, int]) -> None:
        """A model has started."""

    def traceInternal(self, aDEVS: Any) -> None:
        """A model has sent `my_output` and made an internal transition."""

    def traceExternal(self, aDEVS: Any) -> None:
        """A model has received `my_input`."""

    def traceConfluent(self, aDEVS: Any) -> None:
        """A model has done both at once."""

    def traceUser(self, time: tuple[float, int], aDEVS: Any, variable: str, value: Any) -> None:
        """The user has changed a model between runs."""
