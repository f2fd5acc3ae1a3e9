"""A block of neurons as a Markov block over four levels of activity."""

import math
from typing import Any, NamedTuple

import devsmarkov as dm
from devsmarkov.kernel import Input, Output, checks


class NeuronState(NamedTuple):
    """A block's own level, and the sum of its inputs' levels weighted by their in-degrees."""

    level: int
    drive: int


class NeuronBlock(dm.MarkovAtomic):
    """A block that is at zero, low, medium or high activity (0 to 3), and hears `inputs` neurons at most.

    With x the share of those that are active, its excitation is e = x^2 / (x^2 + threshold^2). The level
    rises by one at the rate `spontaneous + gain * e`; low and medium fall by one at `decay * (1 - e)`;
    high is exhausted, and falls to zero at `exhaustion`. So a net that excites itself runs in cycles.

    `changes` sends each change of level. `synapses` takes another block's change times its in-degree here.
    """

    LEVELS = ("zero", "low", "medium", "high")

    def __init__(
        self,
        inputs: int,
        *,
        spontaneous: float = 0.2,
        gain: float = 4.0,
        decay: float = 1.0,
        exhaustion: float = 1.0,
        threshold: float = 0.3,
        name: str | None = None,
    ) -> None:
        super().__init__(NeuronState(level=0, drive=0), name)
        self.synapses, self.changes = self.add_input("synapses"), self.add_output("changes")
        self.inputs = checks.integer("inputs", inputs)
        self.spontaneous = checks.non_negative("spontaneous", spontaneous)
        self.gain = checks.non_negative("gain", gain)
        self.decay = checks.non_negative("decay", decay)
        self.exhaustion = checks.non_negative("exhaustion", exhaustion)
        self.threshold = checks.positive("threshold", threshold)

    def rates(self, state: NeuronState) -> dict[NeuronState, float]:
        level, drive = state
        high = len(self.LEVELS) - 1
        if level == high:
            return {NeuronState(0, drive): self.exhaustion}
        active = drive / (high * max(self.inputs, 1))
        excitation = (active / math.hypot(active, self.threshold)) ** 2
        rates = {NeuronState(level + 1, drive): self.spontaneous + self.gain * excitation}
        if level > 0:
            rates[NeuronState(level - 1, drive)] = self.decay * (1 - excitation)
        return rates

    def emit(self, state: NeuronState, next_state: NeuronState) -> dict[Output, int]:
        return {self.changes: next_state.level - state.level}

    def react(self, state: NeuronState, port: Input, value: Any) -> NeuronState:
        return NeuronState(state.level, state.drive + value)
