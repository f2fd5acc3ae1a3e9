"""Sample paths: drawing one, and its probability."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov._results import Result, Summary, Table, counted
from devsmarkov.chains._arrays import Floats, Indices, Mask, frozen, row_sums, sources, without_rows
from devsmarkov.chains._core import Core, Kind
from devsmarkov.chains._loops import accumulate_rows, walk
from devsmarkov.chains._structure import reaching
from devsmarkov.kernel import InputError, LimitError

MOST_JUMPS = 100_000_000


@dataclass(frozen=True, repr=False, eq=False)
class SamplePath(Result):
    """The chain entered `names[indices[k]]` at `times[k]`, and was watched until `end`.

    It is also the sequence of the states visited, the start included.
    """

    kind: Kind
    names: Sequence[Any]
    indices: Indices
    times: Floats
    end: float

    def __len__(self) -> int:
        return len(self.indices)

    def __iter__(self) -> Iterator[Any]:
        return map(self.names.__getitem__, self.indices.tolist())

    def __getitem__(self, step: int | slice) -> Any:
        if isinstance(step, slice):
            return [self.names[state] for state in self.indices[step].tolist()]
        return self.names[self.indices[step]]

    def time_in_states(self) -> Floats:
        """The time spent in each of the chain's states, in their order."""
        return np.bincount(self.indices, np.diff(self.times, append=self.end), len(self.names)).astype(float)

    def summary(self) -> Summary:
        rows = ((time, str(self.names[state])) for time, state in zip(self.times, self.indices, strict=True))
        steps = counted(len(self) - 1, "step")
        sentence = f"A path of {steps} from {self[0]!r} to {self[-1]!r}, until time {self.end:.7g}."
        return Summary(sentence, [Table("Path", ["time", "state"], rows, len(self))])


class Sampler:
    """Draws paths of one chain."""

    def __init__(self, core: Core) -> None:
        self._core, transitions = core, core.transitions
        self._starts = transitions.indptr.astype(np.int64)
        self._targets = transitions.indices.astype(np.int32, copy=False)
        self._running = transitions.data.copy()
        accumulate_rows(self._starts, self._running)
        self._exits = row_sums(transitions)
        self._at_rest = self._exits == 0
        if core.holding is not None:
            only = np.diff(self._starts) == 1
            self._at_rest[sources(transitions)[np.isinf(core.holding.parameters[:, 0])]] = True
            self._at_rest &= only

    def sample(
        self, start: Floats, steps: float, until: float, target: Mask, seed: int, limit: int
    ) -> SamplePath:
        """A path that ends after `steps`, at time `until` or in `target`, whichever comes first."""
        core = self._core
        # Two streams, so that a longer path from the same seed begins with the shorter one.
        choices, waits = np.random.default_rng(seed).spawn(2)
        stops = target | self._at_rest
        if math.isinf(min(steps, until)):
            stops |= core.classes.recurrent & ~reaching(without_rows(core.moves, target), target)
        if core.kind == "discrete" and until < steps:
            steps = math.floor(until)
        if limit < steps < math.inf and math.isinf(until) and not stops.any():
            raise _too_long(limit)
        states, times = [np.array([choices.choice(len(core), p=start)])], [np.zeros(1)]
        taken, batch = 0, 64
        with progress("Sampling", steps if steps < math.inf else None) as advance:
            while taken < steps and times[-1][-1] <= until and not stops[states[-1][-1]]:
                entries = np.empty(int(min(batch, steps - taken)), dtype=np.int64)
                state, draws = int(states[-1][-1]), choices.random(len(entries))
                count = walk(
                    self._starts, self._targets, self._running, stops.view(np.uint8), state, draws, entries
                )
                states.append(self._targets[entries[:count]])
                times.append(times[-1][-1] + np.cumsum(self._waits(waits, state, entries[:count])))
                if taken + min(count, int(np.searchsorted(times[-1], until, side="right"))) > limit:
                    raise _too_long(limit)
                taken, batch = taken + count, min(4 * batch, 2**16)
                advance(count)
                if math.isinf(times[-1][-1]):
                    break
        return self._path(np.concatenate(states, dtype=np.int32), np.concatenate(times), steps, until, target)

    def _waits(self, rng: np.random.Generator, state: int, entries: Indices) -> Floats:
        if self._core.holding is not None:
            return self._core.holding.sample(rng, entries)
        if self._core.kind == "discrete":
            return np.ones(len(entries))
        left = np.append(state, self._targets[entries[:-1]])
        return np.asarray(rng.standard_exponential(len(entries)) / self._exits[left])

    def _path(self, states: Indices, times: Floats, steps: float, until: float, target: Mask) -> SamplePath:
        kept = np.searchsorted(times, min(until, np.finfo(float).max), side="right")
        states, times = states[:kept], times[:kept]
        finished = target[states[-1]] or len(states) > steps or math.isinf(until)
        end = float(times[-1]) if finished else until
        return SamplePath(self._core.kind, self._core.names.names, frozen(states), frozen(times), end)


def _too_long(limit: int) -> LimitError:
    return LimitError(f"The path would pass the limit of {limit:,} steps. Raise `limit` to go on.")


def log_probability(core: Core, path: Any) -> float:
    """Given its first state. In continuous time it is a density, and the path must have times."""
    if isinstance(path, SamplePath) and path.names == core.names.names:
        visited = path.indices
    else:
        visited = core.names.positions(iterable("path", path))
    if core.kind == "continuous" and (not isinstance(path, SamplePath) or path.kind == "discrete"):
        raise InputError("In continuous time a path needs times: give a SamplePath, or use jump_chain().")
    chances = core.transitions[visited[:-1], visited[1:]] if len(visited) > 1 else np.ones(0)
    with np.errstate(divide="ignore"):
        total = float(np.log(chances).sum())
    if core.kind == "continuous":
        total -= float(row_sums(core.moves)[visited] @ np.diff(path.times, append=path.end))
    return total


def iterable(name: str, given: Any) -> Iterator[Any]:
    try:
        states: Iterable[Any] = given.tolist() if isinstance(given, np.ndarray) else given
        return iter(states)
    except TypeError:
        raise InputError(f"{name} must be a sequence of states, not {given!r}.") from None
