"""A divergence that no partition into so many groups can go below."""

import math

import numpy as np
from scipy import linalg

from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._objectives import Objective, entropy
from devsmarkov.chains._arrays import Floats

_MOST_SPECTRAL = 1000  # the most states whose singular values are worth computing
_SLACK = 1e-12  # covers the rounding of the bound itself


def lower_bound(flow: Flow, groups: int, objective: Objective) -> float:
    """For `kl`, the best of three bounds. For `lumpability`, zero."""
    if objective != "kl":
        return 0.0
    arrivals = flow.mass @ flow.steps
    kept = min(_most_entropy(flow.mass, groups), _most_entropy(arrivals, groups))
    bound = flow.information - kept
    if len(flow) <= _MOST_SPECTRAL:
        flows = flow.mass[:, None] * flow.steps.toarray()
        bound = max(bound, flow.information - _most_correlation(flows, groups), _least_blur(flows, groups))
    return max(bound - _SLACK, 0.0)


def _most_entropy(mass: Floats, groups: int) -> float:
    """I(Y; Y') <= H(Y), which is largest if heavy states stand alone and the rest is shared out evenly."""
    heaviest = np.sort(mass)[::-1]
    even_shares = np.cumsum(heaviest[::-1])[::-1][:groups] / np.arange(groups, 0, -1)
    return entropy(np.maximum(heaviest[:groups], even_shares.min()))


def _most_correlation(flows: Floats, groups: int) -> float:
    """I(Y; Y') <= log(1 + chi-square), by Jensen's inequality.

    1 + chi-square is the squared norm of the groups' normalised flow. That is a projection of the states'
    normalised flow, so its singular values are at most the largest of those.
    """
    rows, columns = (np.sqrt(np.where(sums > 0, sums, 1)) for sums in (flows.sum(axis=1), flows.sum(axis=0)))
    return math.log(_leading_squares(flows / rows[:, None] / columns, groups))


def _least_blur(flows: Floats, groups: int) -> float:
    """The divergence is at least the mean KL from a state's row p to its group's row q.

    KL >= -log <sqrt p, sqrt q>^2, and no choice of so many unit vectors sqrt q gives those squares a larger
    mean than the leading singular vectors of sqrt(flows) do.
    """
    return -math.log(_leading_squares(np.sqrt(flows), groups))


def _leading_squares(matrix: Floats, count: int) -> float:
    """The sum of the largest squared singular values."""
    return float(linalg.eigvalsh(matrix.T @ matrix)[-count:].sum())
