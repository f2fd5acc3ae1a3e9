"""Processors that roll each other back: on any topology, and in a cascade."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from atomic_models import RollbackProcessor
from coupled_models.rollback._collector import Collector
from coupled_models.rollback._parameters import MessageRates, Rates, link_rates, processor_rates, topology
from coupled_models.rollback._prediction import Prediction, predict
from coupled_models.rollback._run import RollbackRun, measure
from devsmarkov.kernel import checks

Rule: TypeAlias = Literal["log", "formula"]

# Rarer collections would let the logs grow longer, and more frequent ones would slow the run.
_EVENTS_BETWEEN_COLLECTIONS = 256


class RollbackNetwork(dm.Coupled):
    """Processors whose local times advance at `rates`, and which send each other messages.

    `message_rates` is a mapping {(sender, receiver): rate}, or a square matrix with a row a sender.
    A rollback cancels the messages that it undoes, which may roll back their receivers in turn.
    """

    def __init__(
        self, rates: Rates, message_rates: Mapping[tuple[int, int], float] | Any, *, name: str | None = None
    ) -> None:
        super().__init__(name)
        self.rates = tuple(processor_rates(rates))
        self.links = topology(message_rates, len(self.rates))
        self._build()

    @property
    def local_times(self) -> NDArray[np.int64]:
        """Each processor's local time now."""
        return np.array([processor.local_time for processor in self.processors], dtype=np.int64)

    def measures(self) -> dict[str, NDArray[np.float64]]:
        """What `dm.replicate` reports by default: for each processor, rates over the run so far."""
        counts = np.array([(each.local_time, each.rollbacks, each.wasted) for each in self.processors])
        rates = counts.T / (self.processors[0].now or np.nan)
        return dict(zip(["speed", "rollback_rate", "waste_rate"], rates, strict=True))

    def simulate(
        self, until: float, *, seed: int = 0, warmup: float = 0.0, confidence: float = 0.95
    ) -> RollbackRun:
        """Run a new copy of this model, and measure its speeds, rollbacks and groups after `warmup`."""
        model = self._anew()
        return measure(model, model.processors, self.links, until, seed, warmup, confidence)

    def _anew(self) -> "RollbackNetwork":
        return RollbackNetwork(self.rates, self.links, name=self.name)

    def _processor(self, number: int, message_rates: list[float]) -> RollbackProcessor:
        return RollbackProcessor(self.rates[number], message_rates, number=number)

    def _build(self) -> None:
        receivers: list[list[int]] = [[] for _ in self.rates]
        for sender, receiver in self.links:
            receivers[sender].append(receiver)
        self.processors: list[RollbackProcessor] = []
        for number, targets in enumerate(receivers):
            processor = self._processor(number, [self.links[number, target] for target in targets])
            processor.name = f"processor[{number}]"
            self.processors.append(self.add(processor))
        for processor, targets in zip(self.processors, receivers, strict=True):
            for port, target in zip(processor.links, targets, strict=True):
                self.connect(port, self.processors[target].messages)

        if self.links and self.processors[0].rule == "log":
            mean_rate = (sum(self.rates) + sum(self.links.values())) / len(self.rates)
            collector = self.add(Collector(receivers, _EVENTS_BETWEEN_COLLECTIONS / mean_rate))
            for processor in self.processors:
                self.connect(collector.horizons, processor.horizons)
                self.connect(processor.progress, collector.progress)


class RollbackCascade(RollbackNetwork):
    """A line of processors, in which processor k sends to processor k + 1 at the rate `message_rates[k]`.

    Under `rule="log"` a rollback cancels the messages that were really sent. Under `rule="formula"` they are
    drawn afresh at each rollback, which makes the local times a Markov chain.
    """

    def __init__(
        self, rates: Rates, message_rates: MessageRates, rule: Rule = "log", *, name: str | None = None
    ) -> None:
        ticks = processor_rates(rates)
        self.message_rates = tuple(link_rates(message_rates, len(ticks)))
        self.rule = checks.one_of("rule", rule, ["log", "formula"])
        super().__init__(ticks, {(k, k + 1): rate for k, rate in enumerate(self.message_rates)}, name=name)

    def predict(self) -> Prediction:
        """The groups and long-run speeds that the theory gives."""
        return predict(self.rates, self.message_rates)

    def with_barriers(self, after: Iterable[int]) -> "RollbackCascade":
        """A new cascade with solid barriers: the processors numbered in `after` send nothing."""
        silent = set(checks.each("after", after, checks.integer))
        if max(silent, default=-1) >= len(self.message_rates):
            raise dm.InputError(
                f"after has {max(silent)}, but a barrier must come before the last processor, "
                f"which is {len(self.message_rates)}."
            )
        kept = [0.0 if k in silent else rate for k, rate in enumerate(self.message_rates)]
        return RollbackCascade(self.rates, kept, self.rule, name=self.name)

    def _anew(self) -> "RollbackCascade":
        return self.with_barriers([])

    def _processor(self, number: int, message_rates: list[float]) -> RollbackProcessor:
        return RollbackProcessor(self.rates[number], message_rates, rule=self.rule, number=number)
