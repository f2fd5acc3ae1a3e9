"""Groups from the leading singular vectors of the chain: a baseline, and a start for the search."""

import numpy as np
from numpy.typing import NDArray

from devsmarkov.aggregation._level import Level
from devsmarkov.aggregation._watch import Watch
from devsmarkov.chains._arrays import Floats, Indices, Sparse

Points = NDArray[np.float32]

_MOST_DIMENSIONS = 32
_CHUNK = 2**21  # distances computed at once


def spectral_labels(
    level: Level, count: int, dimensions: int, lag: int, rng: np.random.Generator, watch: Watch
) -> Indices:
    """Labels below `count` for the nodes. Some may go unused, and pins are ignored."""
    return _clusters(_embedding(level, dimensions, lag, rng, watch), level.mass, count, rng)


def _embedding(level: Level, dimensions: int, lag: int, rng: np.random.Generator, watch: Watch) -> Points:
    """A point for each node, close to those of nodes with a like future and past `lag` moves away.

    This is subspace iteration for the singular vectors of the `lag`-th power. They see groups that the chain
    passes through as well as groups that it stays in, and a longer lag damps the noise of a sparse chain.
    """
    ahead, behind = level.averaging
    weights = (level.mass / level.mass.sum()).astype(np.float32)
    future = past = rng.standard_normal((len(level), min(dimensions, _MOST_DIMENSIONS)), np.float32)
    for _ in range(2 + len(level).bit_length() // (4 * lag)):
        future = _stepped(ahead, _whitened(past, weights), lag, watch)
        past = _stepped(behind, _whitened(future, weights), lag, watch)
    return np.hstack([future, past])


def _clusters(points: Points, mass: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Labels below `count` by k-means, fitted to a sample drawn by mass."""
    drawn = rng.choice(len(points), 500 + 40 * count, p=mass / mass.sum())
    chosen, repeats = np.unique(drawn, return_counts=True)
    sample, weights = points[chosen].astype(float), repeats.astype(float)
    centres = _spread_centres(sample, weights, count, rng)
    for _ in range(6):
        labels = _nearest(sample, centres)
        sums, totals = np.zeros_like(centres), np.bincount(labels, weights, count)
        np.add.at(sums, labels, sample * weights[:, None])
        centres[totals > 0] = sums[totals > 0] / totals[totals > 0, None]
    return _nearest(points, centres.astype(np.float32))


def _stepped(matrix: Sparse, points: Points, steps: int, watch: Watch) -> Points:
    for _ in range(steps):
        if not watch.expired():
            points = matrix @ points
    return points


def _whitened(points: Points, weights: NDArray[np.float32]) -> Points:
    """Uncorrelated columns of unit variance, but for those too faint to be told from rounding."""
    points = points - weights @ points
    variances, axes = np.linalg.eigh((points.T @ (points * weights[:, None])).astype(float))
    scales = 1 / np.sqrt(np.maximum(variances, 1e-6 * variances[-1] + 1e-12))
    whitened: Points = points @ (axes * scales).astype(np.float32)
    return np.clip(whitened, -1e6, 1e6, out=whitened)  # Nodes without weight are not held in by it.


def _spread_centres(sample: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Greedy k-means++: each centre is the best of a few points drawn far from the earlier ones."""
    lengths = (sample**2).sum(axis=1)
    distances, chosen = np.full(len(sample), 4 * lengths.max() + 1), []
    for draws in rng.random((count, 4)):
        odds = np.cumsum(weights * distances)
        options = np.searchsorted(odds, draws * odds[-1])
        after = np.clip(lengths[options, None] + lengths - 2 * sample[options] @ sample.T, 0, distances)
        best = (after @ weights).argmin()
        distances = after[best]
        chosen.append(options[best])
    return sample[chosen]


def _nearest(points: Points | Floats, centres: Points | Floats) -> Indices:
    halves, rows = (centres**2).sum(axis=1) / 2, max(_CHUNK // len(centres), 1)
    chunks = (points[first : first + rows] for first in range(0, len(points), rows))
    return np.concatenate([(halves - chunk @ centres.T).argmin(axis=1) for chunk in chunks])
