"""Parallel queues behind one dispatcher."""

from statistics import fmean
from typing import Any, Literal

from atomic_models import PoissonGenerator, Processor, Router, Sink
from devsmarkov.kernel import Coupled, checks

_DISPATCH = ("random", "round_robin", "jsq", "sq", "jiq")


class Supermarket(Coupled):
    """Poisson jobs, at rate `load` for each of `servers` processors that work at rate 1.

    The `router` sends a job to a "random" queue, in "round_robin", to the shortest of all ("jsq"), to the
    shortest of `choices` drawn with replacement ("sq"), or to an idle server if there is one and otherwise at
    random ("jiq"). `service` replaces the exponential service time with any distribution.
    """

    def __init__(
        self,
        servers: int,
        load: float,
        *,
        dispatch: Literal["random", "round_robin", "jsq", "sq", "jiq"] = "sq",
        choices: int = 2,
        service: Any = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        servers, load = checks.integer("servers", servers, least=1), checks.positive("load", load)
        self.source = self.add(PoissonGenerator(servers * load, name="source"))
        self.router = self.add(_router(servers, checks.one_of("dispatch", dispatch, _DISPATCH), choices))
        rate = 1.0 if service is None else None
        self.processors = [
            self.add(Processor(rate, service=service, name=f"server{k}")) for k in range(servers)
        ]
        self.sink = self.add(Sink(name="sink"))
        self.connect(self.source.out, self.router.jobs)
        for way, processor in enumerate(self.processors):
            self.connect(self.router.outs[way], processor.jobs)
            self.connect(processor.done, self.sink.jobs)
            if self.router.lengths:
                # To a router that sees only who is busy, the shortest queue is an idle one, or else any.
                seen = _busy if dispatch == "jiq" else None
                self.connect(processor.occupancy, self.router.lengths[way], transform=seen)

    @property
    def mean_length(self) -> float:
        """The jobs at a server, waiting or in service, averaged over the servers and the time so far."""
        return fmean(processor.mean_present for processor in self.processors)


def _router(servers: int, dispatch: str, choices: int) -> Router:
    if dispatch == "random":
        return Router(servers, name="router")
    if dispatch == "round_robin":
        return Router(servers, policy="round_robin", name="router")
    return Router(servers, policy="shortest", choices=choices if dispatch == "sq" else None, name="router")


def _busy(length: int) -> int:
    return min(length, 1)
