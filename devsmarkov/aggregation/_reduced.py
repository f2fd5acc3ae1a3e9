"""The chain on the groups of a partition, of the same kind as the chain it comes from."""

import numpy as np

from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._labels import group_names
from devsmarkov.aggregation._objectives import averaged, membership
from devsmarkov.chains import Chain, HoldingTable
from devsmarkov.chains._arrays import Floats, Indices, off_diagonal

_MOST_DENSE = 500
_CONSTANT, _EXPONENTIAL = (HoldingTable.FAMILIES.index(family) for family in ("constant", "exponential"))


def reduced_chain(flow: Flow, labels: Indices, shares: Floats) -> Chain:
    """Each group's row is the average of its states' rows, by their `shares` of the group."""
    chain = flow.chain
    entries = off_diagonal(chain.matrix) if chain.kind == "continuous" else flow.steps
    matrix = averaged(entries @ membership(labels), labels, shares)
    if matrix.shape[0] <= _MOST_DENSE:
        matrix = matrix.toarray()
    names = group_names(chain.states, labels)
    if chain.holding is not None:
        weights = shares[chain.holding.sources] * entries.data
        return Chain.semi_markov(matrix, _merged_holding(chain.holding, weights, labels), names)
    return Chain.from_rates(matrix, names) if chain.kind == "continuous" else Chain(matrix, names)


def _merged_holding(holding: HoldingTable, weights: Floats, labels: Indices) -> HoldingTable:
    """Merged transitions keep a law that they share; otherwise they get an exponential one of their mean.

    Either way the mean stay in a group, and so its share of time, is that of its states.
    """
    used = weights > 0
    count, weights = int(labels.max()) + 1, weights[used]
    families, parameters = holding.families[used], holding.parameters[used]
    keys = labels[holding.sources[used]].astype(np.int64) * count + labels[holding.targets[used]]
    pairs, first, pair_of = np.unique(keys, return_index=True, return_inverse=True)
    differs = (families != families[first][pair_of]) | (parameters != parameters[first][pair_of]).any(axis=1)
    mixed = np.bincount(pair_of, differs) > 0
    means = np.bincount(pair_of, weights * holding.means()[used]) / np.bincount(pair_of, weights)
    families, parameters = families[first], parameters[first]
    families[mixed] = np.where(np.isinf(means[mixed]), _CONSTANT, _EXPONENTIAL)
    parameters[mixed] = means[mixed, None] * np.ones(2)
    return HoldingTable(pairs // count, pairs % count, families, parameters)
