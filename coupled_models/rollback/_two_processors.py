"""The stationary law of the gap between two processors, in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import devsmarkov as dm
from coupled_models.rollback._parameters import PLOTS, MessageRates, Rates
from devsmarkov.kernel import checks


@dataclass(frozen=True, repr=False, eq=False)
class TwoProcessorLaw(dm.Result):
    """The law of the gap y = x[1] - x[0], which is geometric on each side of zero.

    P(y) is `at_zero * ahead_ratio**y` for y >= 0, and `at_zero * behind_ratio**-y` below.
    """

    at_zero: float
    ahead_ratio: float
    behind_ratio: float
    mean: float
    rollback_rate: float
    mean_depth: float

    plots = PLOTS

    def probability(self, gap: ArrayLike) -> Any:
        """P(y = `gap`), for one whole number or an array of them."""
        gaps = np.asarray(gap, dtype=float)
        ratio = np.where(gaps >= 0, self.ahead_ratio, self.behind_ratio)
        return self.at_zero * ratio ** np.abs(gaps) * (gaps == np.round(gaps))

    def summary(self) -> dm.Summary:
        rows = [
            ("probability of no gap", self.at_zero),
            ("ratio of probabilities ahead", self.ahead_ratio),
            ("ratio of probabilities behind", self.behind_ratio),
            ("rollbacks a unit of time", self.rollback_rate),
            ("mean depth of a rollback", self.mean_depth),
        ]
        return dm.Summary(
            f"The mean gap from the first processor to the second is {self.mean:.7g}.",
            [dm.Table("Stationary law", ["quantity", "value"], rows)],
        )


def two_processor_law(rates: Rates, message_rates: MessageRates) -> TwoProcessorLaw:
    """The stationary gap between a processor and a faster one that it sends messages to."""
    first, second = checks.each("rates", rates, checks.positive, length=2, per="processor")
    (beta,) = checks.each("message_rates", message_rates, checks.positive, length=1, per="link")
    if first >= second:
        raise dm.InputError(
            f"rates are {first:g} and {second:g}: the gap has a stationary law only if the second is greater."
        )
    # z is the smaller root of first z^2 - (first + second + beta) z + second. The mean depth 1 / (1 - z)
    # solves a quadratic of its own, in which nothing cancels when messages are rare.
    middle = second - first + beta
    depth = (middle + math.hypot(middle, 2 * math.sqrt(first) * math.sqrt(beta))) / (2 * beta)
    ahead = second / (second + beta + first / depth)
    behind, lag = first / second, first / (second - first)
    at_zero = 1 / (depth + lag)
    return TwoProcessorLaw(
        at_zero=at_zero,
        ahead_ratio=ahead,
        behind_ratio=behind,
        mean=at_zero * (ahead * depth**2 - lag * (1 + lag)),
        rollback_rate=beta * at_zero * ahead * depth,
        mean_depth=depth,
    )
