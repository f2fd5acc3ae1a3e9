"""The cascade in relative coordinates, cut down to a finite Markov chain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import devsmarkov as dm
from coupled_models.rollback._jumps import Gaps, box, jumps, position
from coupled_models.rollback._parameters import PLOTS, MessageRates, Rates, link_rates, processor_rates
from devsmarkov.kernel import checks, warn


@dataclass(frozen=True, repr=False, eq=False)
class RelativeChain(dm.Result):
    """A `chain` of the gaps to the first processor, and its `stationary` law.

    Row k of `gaps` is state k of the chain. `boundary_mass` is the probability that some gap is as large
    as `radius`, which shows how much the truncation matters.
    """

    chain: "dm.Chain"
    gaps: Gaps
    stationary: NDArray[np.float64]
    radius: int
    boundary_mass: float

    plots = PLOTS

    @property
    def mean(self) -> NDArray[np.float64]:
        """The stationary mean of x[j] - x[0], for j from 1."""
        return self.stationary @ self.gaps

    def summary(self) -> dm.Summary:
        spread = np.sqrt(self.stationary @ (self.gaps - self.mean) ** 2)
        rows = zip(range(1, len(spread) + 1), self.mean, spread, strict=True)
        return dm.Summary(
            f"The chain of gaps up to {self.radius} has {len(self.gaps):,} states, "
            f"and a boundary mass of {self.boundary_mass:.2g}.",
            [dm.Table("Stationary gap to processor 0", ["processor", "mean", "standard deviation"], rows)],
        )


def relative_chain(
    rates: Rates,
    message_rates: MessageRates,
    *,
    radius: int = 40,
    tolerance: float = 1e-4,
    limit: int = 10_000_000,
) -> RelativeChain:
    """The continuous-time chain of the gaps (x[1] - x[0], x[2] - x[0], ...) under rule="formula".

    A gap that would pass `radius` stays there. A boundary mass above `tolerance` gives a warning, and more
    than `limit` transitions an error.
    """
    from scipy import sparse

    ticks = processor_rates(rates, least=2)
    links = link_rates(message_rates, len(ticks))
    radius = checks.integer("radius", radius, least=1)
    tolerance = checks.non_negative("tolerance", tolerance)
    limit = checks.integer("limit", limit, least=1)

    # A chain starts in its first state, so the centre of the box is moved to the front.
    gaps = box(len(links), radius, limit)
    size, centre = len(gaps), len(gaps) // 2
    gaps = np.roll(gaps, -centre, axis=0)
    parts = [
        (jump.origins, (position(jump.targets, radius) - centre) % size, jump.rates)
        for jump in jumps(gaps, ticks, links, limit)
    ]
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    moves = rows != columns
    matrix = sparse.csr_array((values[moves], (rows[moves], columns[moves])), shape=(size, size))
    chain = dm.Chain.from_rates(matrix, states=list(map(tuple, gaps.tolist())))

    stationary = chain.stationary()
    boundary_mass = float(stationary[np.abs(gaps).max(axis=1) == radius].sum())
    if boundary_mass > tolerance:
        together = min(ticks[1:]) > ticks[0] and min(links) > 0
        advice = (
            "Raise radius."
            if together
            else "No radius is enough: the gaps settle only if the first processor is the slowest, "
            "and no message rate is zero."
        )
        warn(f"The boundary at radius {radius} holds {boundary_mass:.2g} of the probability. {advice}")
    return RelativeChain(chain, gaps, stationary, radius, boundary_mass)
