"""A relation between the states of two chains, from the forms in which users give it."""

import numbers
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from devsmarkov.chains import Chain, _arrays
from devsmarkov.flows._models import NetworkModel
from devsmarkov.flows._network import MarkovNetwork, network_of
from devsmarkov.kernel import InputError, LimitError, checks

Process: TypeAlias = Chain | MarkovNetwork | NetworkModel
Relation: TypeAlias = Callable[[Any, Any], object] | NDArray[np.bool_] | Iterable[tuple[Any, Any]]


def chains_of(lower: Process, upper: Process) -> tuple[Chain, Chain]:
    """The chains of two processes, if they keep time in the same way."""
    first, second = _chain_of("lower", lower), _chain_of("upper", upper)
    if first.kind != second.kind or first.kind == "semi-markov":
        raise InputError(
            f"The chains must be both discrete or both continuous, not {first.kind} and {second.kind}."
        )
    return first, second


def _chain_of(name: str, process: Process) -> Chain:
    if isinstance(process, Chain):
        return process
    if isinstance(process, MarkovNetwork | NetworkModel):
        return network_of(name, process).chain()
    raise InputError(f"{name} must be a Chain or a MarkovNetwork, not {type(process).__name__}.")


def moves_of(chain: Chain) -> Any:
    """The sparse rates between different states, or else the probabilities, made to sum to 1 in each row.

    A chain's rows may be off by far more than the tolerance of a proof, which would then fail.
    """
    if chain.kind == "continuous":
        return _arrays.off_diagonal(chain.matrix)
    return _arrays.divide_rows(_arrays.compressed(chain.matrix), _arrays.row_sums(chain.matrix))


def relation_matrix(lower: Chain, upper: Chain, relation: Relation | None, limit: int) -> NDArray[np.bool_]:
    """A new matrix with a row for each state of `lower` and a column for each of `upper`."""
    shape = len(lower), len(upper)
    if shape[0] * shape[1] > checks.integer("limit", limit, least=1):
        raise LimitError(
            f"The chains have {shape[0]:,} by {shape[1]:,} pairs of states, more than {limit:,}. "
            "Pass a larger limit=; a pair takes up to 50 bytes."
        )
    if relation is None:
        return _coordinatewise(lower, upper)
    if sparse.issparse(relation):
        relation = sparse.csr_array(relation).toarray()
    if isinstance(relation, np.ndarray):
        if relation.shape != shape or not np.isin(relation, (0, 1)).all():
            raise InputError(f"As an array, relation must hold truth values in the shape {shape}.")
        return relation.astype(bool, order="C")
    related = np.zeros(shape, dtype=bool)
    if callable(relation):
        for row, state in enumerate(lower.states):
            related[row] = [_asked(relation, state, other) for other in upper.states]
    else:
        for pair in relation if isinstance(relation, Iterable) else [relation]:
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise InputError(
                    f"relation must be a function of two states, a NumPy array of truth values, or tuples of "
                    f"two states; it has {pair!r}."
                )
            related[lower.index(pair[0]), upper.index(pair[1])] = True
    return related


def _asked(relation: Callable[[Any, Any], object], state: Any, other: Any) -> bool:
    try:
        return bool(relation(state, other))
    except Exception as error:
        raise InputError(f"relation({state!r}, {other!r}) raised {type(error).__name__}: {error}") from error


def _coordinatewise(lower: Chain, upper: Chain) -> NDArray[np.bool_]:
    points = [state if isinstance(state, tuple) else (state,) for state in (*lower.states, *upper.states)]
    for point in points:
        if len(point) != len(points[0]) or not all(isinstance(value, numbers.Real) for value in point):
            raise InputError(
                f"Only numbers, and tuples of equally many, have an order of their own; there is a state "
                f"{point if len(point) > 1 else point[0]!r}. Give relation=, a function of two states."
            )
    related = np.ones((len(lower), len(upper)), dtype=bool)
    for values in np.array(points).T:
        related &= values[: len(lower), None] <= values[len(lower) :]
    return related
