"""Matrices from what users have: observed paths, or a mapping of pairs."""

import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from devsmarkov._results import counted
from devsmarkov.chains._arrays import (
    Floats,
    Indices,
    Sparse,
    divide_rows,
    off_diagonal,
    plus_diagonal,
    row_sums,
)
from devsmarkov.chains._core import Core
from devsmarkov.chains._paths import SamplePath, iterable
from devsmarkov.chains._rows import Origin, generator_rows, square_matrix, stochastic_rows
from devsmarkov.chains._states import States
from devsmarkov.kernel import InputError, warn


def from_pairs(
    pairs: Mapping[Any, Any], states: Iterable[Hashable] | None, loop: float
) -> tuple[Sparse, States]:
    """The matrix of `{(from, to): value}`. A state that is never a source gets `loop` on its diagonal."""
    for pair in pairs:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"The keys of a chain's mapping must be pairs (from, to), not {pair!r}.")
    if not pairs:
        raise InputError("The mapping has no transitions.")
    starts, ends = zip(*pairs, strict=True)
    names = _named(states, [starts, ends])
    try:
        values = np.array(list(pairs.values()), dtype=float).reshape(len(pairs))
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of a chain's mapping must be numbers: {error}.") from None
    rows = names.positions(starts)
    matrix = sparse.csr_array((values, (rows, names.positions(ends))), shape=(len(names), len(names)))
    return square_matrix(plus_diagonal(matrix, loop * (np.bincount(rows, minlength=len(names)) == 0))), names


def fit(paths: Sequence[Any], states: Iterable[Hashable] | None, lag: int, times: Any) -> Core:
    """The chain under which `paths` are likeliest."""
    if not paths:
        raise InputError("fit needs at least one path.")
    if states is None and all(
        isinstance(path, SamplePath) and path.names == paths[0].names for path in paths
    ):
        names, visits = States(paths[0].names, len(paths[0].names)), [path.indices for path in paths]
    else:
        lists = [list(iterable("A path", path)) for path in paths]
        names = _named(states, lists)
        visits = [names.positions(path) for path in lists]
    stays = _stays(paths, visits, times)
    if stays is not None and lag != 1:
        raise InputError("lag is for discrete time, and these paths have times.")
    starts = np.concatenate([path[:-lag] for path in visits])
    ends = np.concatenate([path[lag:] for path in visits])
    if not len(starts):
        raise InputError(f"fit needs a path of at least {lag + 1} states.")
    counts = square_matrix(sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(names),) * 2))
    origin = Origin(names.names)
    if stays is None:
        _mention_unseen(names, row_sums(counts))
        return Core("discrete", stochastic_rows(counts, origin, normalize=True), names)
    counts = off_diagonal(counts)
    exposure = np.bincount(np.concatenate(visits), stays, len(names)).astype(float)
    for state in np.flatnonzero((exposure == 0) & (row_sums(counts) > 0))[:1]:
        raise InputError(f"No time passes in {names.names[state]!r}, so its rates would be infinite.")
    _mention_unseen(names, exposure)
    return Core("continuous", generator_rows(divide_rows(counts, exposure), origin), names)


def _named(states: Iterable[Hashable] | None, sequences: Sequence[Sequence[Any]]) -> States:
    """The states given, or else those of `sequences` in order of appearance."""
    if states is not None:
        names = list(iterable("states", states))
        return States(names, len(names))
    try:
        seen = dict.fromkeys(itertools.chain.from_iterable(sequences))
    except TypeError as error:
        raise InputError(f"A state must be hashable ({error}). Give several paths as fit(*paths).") from None
    if any(isinstance(state, float) and state != state for state in seen):
        raise InputError("A state is NaN. Split a path at its gaps, and give the pieces as fit(*paths).")
    return States(seen, len(seen))


def _stays(paths: Sequence[Any], visits: Sequence[Indices], times: Any) -> Floats | None:
    """How long each visit of each path lasted, or None in discrete time."""
    if times is None:
        timed = [isinstance(path, SamplePath) and path.kind != "discrete" for path in paths]
        if not any(timed):
            return None
        if not all(timed):
            raise InputError("Some of the paths have times and some have none.")
        times = [np.append(path.times, path.end) for path in paths]
    try:
        nested = len(paths) > 1 or np.ndim(times) > 1
        moments = [np.asarray(one, dtype=float) for one in (times if nested else [times])]
    except (TypeError, ValueError) as error:
        raise InputError(f"times must hold numbers: {error}.") from None
    if len(moments) != len(paths):
        raise InputError(f"times must hold a sequence for each of the {len(paths)} paths.")
    return np.concatenate([_gaps(one, len(path)) for one, path in zip(moments, visits, strict=True)])


def _gaps(times: Floats, count: int) -> Floats:
    if times.shape not in ((count,), (count + 1,)):
        raise InputError(
            f"A path of {count:,} states needs the time of entering each, and perhaps that of the end; "
            f"it has {times.size:,} times."
        )
    if not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError("The times of a path must be finite, and must never fall.")
    return np.diff(times, append=times[-1:])[:count]


def _mention_unseen(names: States, evidence: Floats) -> None:
    unseen = np.flatnonzero(evidence == 0)
    if len(unseen):
        others = f" or {counted(len(unseen) - 1, 'other state')}" if len(unseen) > 1 else ""
        warn(f"The paths do not show what follows {names.names[unseen[0]]!r}{others}: taken as absorbing.")
