"""The transitions of a cascade under rule="formula", as seen from its first processor.

A state is the row of gaps (x[1] - x[0], ..., x[N-1] - x[0]). The rates are Manita and Simonot's (2) to (5).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm

Gaps: TypeAlias = NDArray[np.int64]


class Jumps(NamedTuple):
    """Transitions of one kind: from the states numbered `origins`, to the rows of `targets`."""

    origins: NDArray[np.intp]
    targets: Gaps
    rates: NDArray[np.float64]


def box(dimensions: int, radius: int, limit: int) -> Gaps:
    """Every state whose gaps are at most `radius` in size, in row-major order."""
    width = 2 * radius + 1
    if dimensions * math.log(width) + math.log(dimensions + 1) > math.log(limit):
        raise _too_many(limit)
    return np.indices((width,) * dimensions, dtype=np.int64).reshape(dimensions, -1).T - radius


def position(states: Gaps, radius: int) -> NDArray[np.intp]:
    """Where each state, or the nearest state inside, stands in the box of this radius."""
    shape = (2 * radius + 1,) * states.shape[1]
    return np.asarray(np.ravel_multi_index(tuple((states + radius).T), shape, mode="clip"))


def jumps(states: Gaps, rates: list[float], message_rates: list[float], limit: int) -> Iterator[Jumps]:
    """Every transition out of `states`, whether or not it ends among them."""
    everyone = np.arange(len(states))
    steps = np.vstack([np.full(states.shape[1], -1), np.eye(states.shape[1], dtype=np.int64)])
    for step, rate in zip(steps, rates, strict=True):
        yield Jumps(everyone, states + step, np.full(len(states), rate))

    # The chance that a processor sends at least once before its local time next advances.
    sends = [beta / (rate + beta) for rate, beta in zip(rates, [*message_rates, 0.0], strict=True)]
    times = np.column_stack([np.zeros(len(states), dtype=np.int64), states])
    room = limit - len(states) * len(rates)
    for sender in np.flatnonzero(message_rates).tolist():
        origins = np.flatnonzero(times[:, sender] < times[:, sender + 1])
        wave = Jumps(origins, times[origins], np.full(len(origins), message_rates[sender]))
        stamps = times[origins, sender]
        for receiver in range(sender + 1, len(rates)):
            reach = _reach(wave.targets, receiver, stamps) if sends[receiver] else np.zeros_like(stamps)
            room -= len(stamps)
            if reach.sum() > room:
                raise _too_many(limit)
            wave.targets[:, receiver] = stamps
            yield Jumps(wave.origins, wave.targets[:, 1:], wave.rates * (1 - sends[receiver]) ** reach)
            wave, stamps = _passed_on(wave, stamps, reach, sends[receiver])


def _reach(times: Gaps, receiver: int, stamps: Gaps) -> Gaps:
    """At how many of its undone local times a message from `receiver` would roll the next processor back."""
    return np.maximum(0, np.minimum(times[:, receiver], times[:, receiver + 1] - 1) - stamps + 1)


def _passed_on(wave: Jumps, stamps: Gaps, reach: Gaps, chance: float) -> tuple[Jumps, Gaps]:
    """Split each rollback by the first undone local time at which a message was sent."""
    parent = np.repeat(np.arange(len(reach)), reach)
    silent = np.arange(len(parent)) - (np.cumsum(reach) - reach)[parent]
    rates = wave.rates[parent] * chance * (1 - chance) ** silent
    return Jumps(wave.origins[parent], wave.targets[parent], rates), stamps[parent] + silent


def _too_many(limit: int) -> dm.LimitError:
    return dm.LimitError(
        f"The box of gaps has more than limit={limit:,} transitions. Lower radius, or raise limit."
    )
