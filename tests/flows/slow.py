"""Slow and obvious versions of what devsmarkov.flows computes, and the networks that its tests share."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from coupled_models import TandemQueue


def single_servers(balanced=False):
    return TandemQueue(2, (3, 2), (3, 2), balanced=balanced).network


def many_servers(balanced=False):
    return TandemQueue(3, (1, 2), (4, 3), servers=math.inf, balanced=balanced).network


def slowing_server(balanced=False):
    services = [lambda jobs: (10, 1)[jobs - 1], lambda jobs: (1, 10)[jobs - 1]]
    return TandemQueue(10, services, (2, 2), balanced=balanced)


def box(capacities):
    return list(itertools.product(*(range(capacity + 1) for capacity in capacities)))


def rate(capacities, rates, link, state):
    source, target = link
    empty = source and state[source - 1] == 0
    full = target and state[target - 1] == capacities[target - 1]
    return 0.0 if empty or full or link not in rates else rates[link](state)


def moved(state, link):
    return tuple(jobs - (node == link[0]) + (node == link[1]) for node, jobs in enumerate(state, 1))


def can_stay_related(lower, upper, related, x, y):
    """Whether a linear program finds joint moves from the positions (x, y) that all land in the relation."""
    rows = []
    for chain, k in ((lower, x), (upper, y)):
        matrix = chain.matrix
        rows.append(np.array(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())[k])
    if lower.kind == "continuous":
        clock = 1 - rows[0][x] - rows[1][y]
        rows[0][x] += clock
        rows[1][y] += clock
    sources, targets = np.nonzero(related)
    sums = np.vstack([sources == np.arange(len(lower))[:, None], targets == np.arange(len(upper))[:, None]])
    return linprog(np.zeros(len(sources)), A_eq=sums, b_eq=np.concatenate(rows)).status == 0
