"""Random numbers whose whole state is one number, so that it can be a part of a model's state."""

import random
from dataclasses import dataclass


@dataclass(unsafe_hash=True)
class RandomGenerator:
    """Each draw seeds Python's global generator, and takes the next seed from it."""

    seed: float

    def copy(self) -> "RandomGenerator":
        return RandomGenerator(self.seed)

    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    def random(self) -> float:
        random.seed(self.seed)
        value, self.seed = random.random(), random.random()
        return value
