"""Where a chain is after a given time."""

import numpy as np

from devsmarkov.chains._arrays import Floats, Matrix


def after_steps(matrix: Matrix, start: Floats, steps: int) -> Floats:
    for _ in range(steps):
        start = start @ matrix
    return start


def after_poisson_steps(matrix: Matrix, start: Floats, mean: float) -> Floats:
    from scipy.stats import poisson

    total = np.zeros(len(start))
    for weight in poisson.pmf(np.arange(int(mean + 9 * mean**0.5 + 30)), mean):
        total += weight * start
        start = start @ matrix
    return total / total.sum()
