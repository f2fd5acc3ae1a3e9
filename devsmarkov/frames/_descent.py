"""The steps of simultaneous perturbation stochastic approximation, apart from any model."""

import math

import numpy as np

from devsmarkov.frames._estimates import Floats, estimate_mean
from devsmarkov.kernel import InputError, checks

# Spall's exponents for the decay of the step and of the perturbation.
_STEP_DECAY, _PERTURBATION_DECAY = 0.602, 0.101
# Slopes are divided by their recent size, so the gains suit a cost in any unit; one outlier is cut short.
# The memory is short, or a start where a queue is all but unstable would stunt every later step.
_MEMORY, _LONGEST_SLOPE = 10, 3.0


class Descent:
    """A search in the unit cube: `probes` says where to look, and `move` takes the costs there."""

    def __init__(self, place: Floats, step: float, perturbation: float, iterations: int) -> None:
        self.gains = checks.positive("step", step), checks.positive("perturbation", perturbation)
        if max(self.gains) > 0.5:
            raise InputError("step and perturbation are shares of each range, and must be at most 0.5.")
        self.place = place
        self.path: list[Floats] = []
        self.slopes: list[Floats] = []
        self._delay = 1 + iterations / 10

    @property
    def reach(self) -> float:
        """How far the probes now lie to either side."""
        return float(self.gains[1] / (len(self.path) + 1) ** _PERTURBATION_DECAY)

    def probes(self, signs: Floats) -> Floats:
        """Two opposite places for each row of `signs`, moved inward if they would leave the cube."""
        reach = self.reach
        centre = np.clip(self.place, reach, 1 - reach)
        return np.stack([centre + reach * signs, centre - reach * signs], axis=1)

    def move(self, probes: Floats, costs: Floats) -> None:
        gain = self.gains[0] * (self._delay / (self._delay + len(self.path))) ** _STEP_DECAY
        self.path.append(self.place)
        usable = np.isfinite(costs).all(axis=1)
        if not usable.any():
            return
        probes, costs = probes[usable], costs[usable]
        slope = ((costs[:, :1] - costs[:, 1:]) / (probes[:, 0] - probes[:, 1])).mean(axis=0)
        # Dividing by the size of earlier slopes, not of this one, leaves the direction unbiased.
        scale = max(_size(self.slopes[-_MEMORY:] or [slope]), _size([slope]) / _LONGEST_SLOPE)
        self.slopes.append(slope)
        if scale > 0:
            self.place = np.clip(self.place - gain * slope / scale, 0, 1)

    def answer(self) -> Floats:
        """Polyak and Ruppert's average."""
        answer: Floats = np.mean(self.path[len(self.path) // 2 :], axis=0)
        return answer

    def settled(self) -> bool:
        """Whether each parameter's late slopes average to zero, or press it against a bound."""
        slopes = np.array(self.slopes[len(self.slopes) // 2 :]).T
        for place, late in zip(self.answer(), slopes, strict=True):
            slope = estimate_mean(late, confidence=0.99)
            if not slope.covers(0) and (place if slope.mean > 0 else 1 - place) > self.gains[0]:
                return False
        return True


def _size(slopes: list[Floats]) -> float:
    """The root mean square."""
    parts = np.concatenate(slopes)
    return math.hypot(*parts) / math.sqrt(len(parts))
