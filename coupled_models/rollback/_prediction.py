"""The groups and long-run speeds of a cascade, and how much of that is proved."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from coupled_models.rollback._parameters import (
    PLOTS,
    MessageRates,
    Rates,
    link_rates,
    processor_rates,
    span,
)

_LARGEST_PROVED_GROUP = 3


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(dm.Result):
    """The `groups` of processors that keep pace, each processor's speed, and whether that is `proved`."""

    rates: NDArray[np.float64]
    speeds: NDArray[np.float64]
    groups: list[list[int]]
    proved: NDArray[np.bool_]

    plots = PLOTS

    @property
    def status(self) -> str:
        """Either "proved", when every speed is, or "conjectured"."""
        return "proved" if self.proved.all() else "conjectured"

    def summary(self) -> dm.Summary:
        rows = (
            (span(group), self.speeds[group[0]], "proved" if self.proved[group].all() else "conjectured")
            for group in self.groups
        )
        note = (
            "Manita and Simonot prove the speeds where no group has more than three processors and none ties "
            "with its leader (Theorem 16), and conjecture the rest (Conjecture 14). "
            'Their proof for a group of three is about rule="formula".'
        )
        groups = dm.Summary.counted(len(self.groups), "group")
        return dm.Summary(
            f"The cascade splits into {groups}; the speeds are {self.status}.",
            [dm.Table("Groups", ["processors", "speed", "status"], rows, len(self.groups))],
            [note],
        )


def predict(rates: Rates, message_rates: MessageRates = 1.0) -> Prediction:
    """Each processor's long-run speed: the least rate at or above it in the cascade.

    Message rates do not matter, except that a rate of zero is a barrier, below which the cascade starts anew.
    """
    ticks = processor_rates(rates)
    incoming = [0.0, *link_rates(message_rates, len(ticks))]
    groups: list[list[int]] = []
    speeds, proved = np.empty(len(ticks)), np.empty(len(ticks), dtype=bool)
    speed, certain = np.inf, True
    for index, (rate, message_rate) in enumerate(zip(ticks, incoming, strict=True)):
        if message_rate == 0:
            speed, certain = np.inf, True
        if rate < speed:
            groups.append([index])
        else:
            groups[-1].append(index)
            # No processor depends on those below it, so a proof covers everything above the first doubt.
            certain = certain and rate > speed and len(groups[-1]) <= _LARGEST_PROVED_GROUP
        speeds[index] = speed = min(speed, rate)
        proved[index] = certain
    return Prediction(np.array(ticks), speeds, groups, proved)
