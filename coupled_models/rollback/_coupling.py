"""Two cascades on the same random events, one with fewer messages: the coupling behind Theorem 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from atomic_models import RollbackProcessor
from coupled_models.rollback._network import RollbackCascade
from coupled_models.rollback._parameters import PLOTS
from devsmarkov.kernel import checks

_SAMPLES = 400


@dataclass(frozen=True, repr=False, eq=False)
class CoupledRuns(dm.Result):
    """The local times of the cascades with `fewer` and `more` messages: a row for each of `times`.

    For each processor, `share_reversed` is the share of the run for which it was behind in the cascade with
    fewer messages, and `guaranteed` says that this can never happen. Every event counts towards the share.
    """

    times: NDArray[np.float64]
    fewer: NDArray[np.int64]
    more: NDArray[np.int64]
    share_reversed: NDArray[np.float64]
    guaranteed: NDArray[np.bool_]

    plots = PLOTS

    @property
    def ordered(self) -> bool:
        """Whether no processor was ever behind for having fewer messages."""
        return not self.share_reversed.any()

    def summary(self) -> dm.Summary:
        behind = dm.Summary.counted(int(np.count_nonzero(self.share_reversed)), "processor")
        sentence = f"With fewer messages, {behind} fell behind for a part of the run."
        if self.ordered:
            sentence = "With fewer messages, no processor was ever behind."
        count, leads = len(self.guaranteed), (self.fewer - self.more).mean(axis=0)
        rows = zip(range(count), leads, self.share_reversed, self.guaranteed, strict=True)
        note = (
            "Theorem 1 claims the order for every processor, which is not true in general: a cancelled "
            "message rolls its receiver back again, and with fewer messages above it is cancelled later."
        )
        return dm.Summary(
            sentence,
            [
                dm.Table(
                    "Processors", ["processor", "mean lead", "share behind", "order guaranteed"], rows, count
                )
            ],
            [] if self.guaranteed.all() else [note],
        )


def coupled_runs(
    fewer: RollbackCascade, more: RollbackCascade, until: float, *, seed: int = 0
) -> CoupledRuns:
    """Run new copies of two cascades on the same ticks, `fewer` with a part of the messages of `more`."""
    _require_comparable(fewer, more)
    until = checks.positive("until", until)
    upper, lower = (_Thinned(model, more.message_rates) for model in (fewer, more))
    simulators = [dm.Simulator(model, seed=seed) for model in (upper, lower)]

    times = np.linspace(0, until, _SAMPLES + 1)
    samples, now = [], 0.0
    leads, time_reversed = np.zeros(len(more.rates), dtype=np.int64), np.zeros(len(more.rates))
    for sample_time in times.tolist():
        while now < sample_time:
            following = min(sample_time, simulators[0].next_time, simulators[1].next_time)
            time_reversed[leads < 0] += following - now
            now = following
            for simulator in simulators:
                simulator.run(now)
            leads = upper.local_times - lower.local_times
        samples.append((upper.local_times, lower.local_times))
    above, below = np.array(samples).transpose(1, 0, 2)
    return CoupledRuns(times, above, below, time_reversed / until, _guaranteed(fewer, more))


class _Thinned(RollbackCascade):
    """A copy of a cascade that has the events of one with greater message rates, and idles at the surplus."""

    def __init__(self, model: RollbackCascade, greater: tuple[float, ...]) -> None:
        self.greater = (*greater, 0.0)
        super().__init__(model.rates, model.message_rates, model.rule)

    def _processor(self, number: int, message_rates: list[float]) -> RollbackProcessor:
        event_rate = self.rates[number] + self.greater[number]
        return RollbackProcessor(
            self.rates[number], message_rates, rule=self.rule, number=number, event_rate=event_rate
        )


def _require_comparable(fewer: RollbackCascade, more: RollbackCascade) -> None:
    for name, model in (("fewer", fewer), ("more", more)):
        if not isinstance(model, RollbackCascade):
            raise dm.InputError(f"{name} must be a RollbackCascade, not a {type(model).__name__}.")
    if (fewer.rates, fewer.rule) != (more.rates, more.rule):
        raise dm.InputError(
            "fewer and more must have the same rates and rule, and differ only in message_rates."
        )
    for link, (low, high) in enumerate(zip(fewer.message_rates, more.message_rates, strict=True)):
        if low > high:
            raise dm.InputError(
                f"message_rates[{link}] is {low:g} in fewer, which is above {high:g} in more."
            )


def _guaranteed(fewer: RollbackCascade, more: RollbackCascade) -> NDArray[np.bool_]:
    """Where the order must hold, because every stamp that reaches a processor in `fewer` has a twin as low.

    That is so below a processor that runs alike in both, and below one that in `fewer` cancels nothing.
    """
    alike, free = True, True
    guaranteed = [True]
    for low, high in zip(fewer.message_rates, more.message_rates, strict=True):
        guaranteed.append(alike or free or low == 0)
        alike, free = high == 0 or (alike and low == high), low == 0
    return np.array(guaranteed)
