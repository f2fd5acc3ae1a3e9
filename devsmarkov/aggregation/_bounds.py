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
    """For `kl`, the chain's information less the most that groups can keep. For `lumpability`, zero."""
    if objective != "kl":
        return 0.0
    arrivals = flow.mass @ flow.steps
    kept = min(_most_entropy(flow.mass, groups), _most_entropy(arrivals, groups))
    if len(flow) <= _MOST_SPECTRAL:
        kept = min(kept, _most_correlation(flow, arrivals, groups))
    return max(flow.information - kept - _SLACK, 0.0)


def _most_entropy(mass: Floats, groups: int) -> float:
    """I(Y; Y') <= H(Y), which is largest if heavy states stand alone and the rest is shared out evenly."""
    heaviest = np.sort(mass)[::-1]
    even_shares = np.cumsum(heaviest[::-1])[::-1][:groups] / np.arange(groups, 0, -1)
    return entropy(np.maximum(heaviest[:groups], even_shares.min()))


def _most_correlation(flow: Flow, arrivals: Floats, groups: int) -> float:
    """I(Y; Y') <= log(1 + chi-square), by Jensen's inequality.

    1 + chi-square is the squared norm of the groups' normalised flow. That is a projection of the states'
    normalised flow, so its singular values are at most the largest of those.
    """
    scaled = np.sqrt(flow.mass)[:, None] * flow.steps.toarray() / np.sqrt(np.where(arrivals > 0, arrivals, 1))
    return math.log(linalg.eigvalsh(scaled.T @ scaled)[-groups:].sum())
