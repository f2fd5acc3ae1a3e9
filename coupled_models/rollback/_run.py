"""One measured run of a rollback network: speeds, rollbacks, wasted work and groups."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from atomic_models import RollbackProcessor
from coupled_models.rollback._collector import least_upstream
from coupled_models.rollback._parameters import PLOTS, span
from devsmarkov.kernel import checks, warn

_BATCHES, _SAMPLES_A_BATCH = 20, 20
_FEWEST_EVENTS = 5  # ticks in a batch, and messages on a link in the half run that decides the groups


@dataclass(frozen=True, repr=False, eq=False)
class RollbackRun(dm.Result):
    """What a run measured after its warm-up. Arrays have an entry, or a column, for each processor.

    `local_times` has a row for each of `times`, and `intervals` a row (low, high) for each of `speeds`.
    `wasted` counts the steps of local time that were undone, `deepest` the most in one rollback, and
    `cancelled` the messages taken back. A processor is in the same one of `groups` as the sender that still
    rolled it back in the second half of the run.
    """

    times: NDArray[np.float64]
    local_times: NDArray[np.int64]
    speeds: NDArray[np.float64]
    intervals: NDArray[np.float64]
    confidence: float
    rollbacks: NDArray[np.int64]
    wasted: NDArray[np.int64]
    deepest: NDArray[np.int64]
    cancelled: NDArray[np.int64]
    groups: list[list[int]]

    plots = PLOTS

    @property
    def mean_depth(self) -> NDArray[np.float64]:
        """The steps undone by an average rollback: zero where there was none."""
        return self.wasted / np.maximum(self.rollbacks, 1)

    @property
    def wasted_share(self) -> NDArray[np.float64]:
        """The steps undone, as a share of the steps taken."""
        return self.wasted / np.maximum(self._steps, 1)

    @property
    def _steps(self) -> NDArray[np.int64]:
        steps: NDArray[np.int64] = self.local_times[-1] - self.local_times[0] + self.wasted
        return steps

    def summary(self) -> dm.Summary:
        count = len(self.speeds)
        groups = ((span(group), self.speeds[group].mean()) for group in self.groups)
        half_widths = (float(f"{high - low:.2g}") / 2 for low, high in self.intervals)
        columns = {
            "processor": range(count),
            "speed": (float(f"{speed:.5g}") for speed in self.speeds),
            f"+/- ({100 * self.confidence:g}%)": half_widths,
            "rollbacks": self.rollbacks,
            "mean depth": self.mean_depth.round(2),
            "deepest": self.deepest,
            "wasted share": self.wasted_share.round(3),
        }
        return dm.Summary(
            f"Up to time {self.times[-1]:g}, {dm.Summary.counted(count, 'processor')} ran in "
            f"{dm.Summary.counted(len(self.groups), 'group')}, "
            f"and {self.wasted.sum() / max(self._steps.sum(), 1):.1%} of the work was undone.",
            [
                dm.Table("Groups", ["processors", "mean speed"], groups, len(self.groups)),
                dm.Table("Processors", list(columns), zip(*columns.values(), strict=True), count),
            ],
            ["Groups of nearly equal speed may need a longer run to be told apart."],
        )


def measure(
    model: dm.Coupled,
    processors: list[RollbackProcessor],
    links: Mapping[tuple[int, int], float],
    until: float,
    seed: int,
    warmup: float,
    confidence: float,
) -> RollbackRun:
    until, warmup = checks.positive("until", until), checks.non_negative("warmup", warmup)
    if warmup >= until:
        raise dm.InputError(f"warmup must be less than until, {until:g}, not {warmup:g}.")
    confidence = dm.frames.estimate_mean([], confidence=confidence).confidence  # Checked before the long run.

    def tally(name: str) -> NDArray[np.int64]:
        return np.array([getattr(processor, name) for processor in processors], dtype=np.int64)

    simulator = dm.Simulator(model, seed=seed)
    simulator.run(warmup)
    for processor in processors:
        processor.rollbacks = processor.wasted = processor.deepest = processor.cancelled = 0
    times = np.linspace(warmup, until, _BATCHES * _SAMPLES_A_BATCH + 1)
    local_times, half = np.empty((len(times), len(processors)), dtype=np.int64), len(times) // 2
    for row, time in enumerate(times.tolist()):
        simulator.run(time)
        local_times[row] = tally("local_time")
        if row == half:
            early_rollbacks = tally("rollbacks")

    batch_length = (until - warmup) / _BATCHES
    if batch_length * min(processor.rate for processor in processors) < _FEWEST_EVENTS:
        warn("The run is too short for its intervals and groups to be trusted. Raise until.")
    elif links and (until - warmup) / 2 * min(links.values()) < _FEWEST_EVENTS:
        sender, receiver = min(links, key=links.__getitem__)
        warn(
            f"The run is too short to show whether processor {sender} holds back processor {receiver}, "
            "as it sends so few messages. Raise until."
        )
    batch_speeds = np.diff(local_times[::_SAMPLES_A_BATCH], axis=0) / batch_length
    estimates = [dm.frames.estimate_mean(speeds, confidence=confidence) for speeds in batch_speeds.T]
    return RollbackRun(
        times=times,
        local_times=local_times,
        speeds=np.array([estimate.mean for estimate in estimates]),
        intervals=np.array([estimate.interval for estimate in estimates]),
        confidence=confidence,
        rollbacks=tally("rollbacks"),
        wasted=tally("wasted"),
        deepest=tally("deepest"),
        cancelled=tally("cancelled"),
        groups=_groups(local_times[half:], tally("rollbacks") > early_rollbacks, links),
    )


def _groups(
    local_times: NDArray[np.int64], held_back: NDArray[np.bool_], links: Collection[tuple[int, int]]
) -> list[list[int]]:
    """Join each processor that was `held_back` to the senders that it caught up with, or came nearest to.

    Rollbacks tell groups apart much sooner than speeds do: they cease once a slower processor falls behind.
    """
    leads = {link: (local_times[:, link[0]] - local_times[:, link[1]]).min() for link in links}
    nearest = np.full(len(held_back), np.inf)
    for (_, receiver), lead in leads.items():
        nearest[receiver] = min(nearest[receiver], lead)
    joined: list[list[int]] = [[] for _ in held_back]
    for (sender, receiver), lead in leads.items():
        if held_back[receiver] and lead <= max(0, nearest[receiver]):
            joined[sender].append(receiver)
            joined[receiver].append(sender)
    groups: dict[int, list[int]] = {}
    for number, first in enumerate(least_upstream(list(range(len(joined))), joined)):
        groups.setdefault(first, []).append(number)
    return list(groups.values())
