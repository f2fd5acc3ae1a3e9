"""`to_chain`: the continuous-time chain of a coupled model of Markov blocks.

Each step is the simulator's: the blocks that jump send, then all move, then the receivers react.
"""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any, NamedTuple, NoReturn, TypeAlias

from devsmarkov.chains._chain import Chain
from devsmarkov.chains._explore import REACHABLE_LIMIT, explore_from
from devsmarkov.chains._markov_atomic import MarkovAtomic, checked_state, jumps_of, messages_of
from devsmarkov.chains._vanishing import settle
from devsmarkov.kernel import (
    Atomic,
    Error,
    Input,
    Model,
    ModelError,
    Port,
    atomics_of,
    checks,
    path_of,
    ports_of,
    routes_of,
    warn,
)

_State: TypeAlias = tuple[Any, ...]
_HOOKS = ("initialize", "output", "internal", "external", "confluent", "time_advance")
_OF_A_RUN = ("state", "now", "rng")


def to_chain(model: Model, *, limit: int = REACHABLE_LIMIT) -> Chain:
    """The chain of the states that `model` can reach, each a tuple of its blocks' states in the order added.

    Nested models are flattened, depth first. States that last no time are followed through and left out.
    The model's own inputs stay silent. More than `limit` states is a `LimitError`.
    """
    system = _System(model, checks.integer("limit", limit, least=1))
    first = tuple(table.block.initial_state for table in system.tables)
    with _arguments_only([table.block for table in system.tables]):
        starts = system.lasting_states(first)
        if len(starts) > 1:
            chances = ", ".join(f"{chance:.6g}" for chance in list(starts.values())[:10])
            warn(
                f"{path_of(model)} starts by a random choice among {len(starts):,} states. They come first "
                f"in the chain, with the probabilities {chances}."
            )
        return explore_from(starts, system.successors, limit)


@contextlib.contextmanager
def _arguments_only(blocks: list[MarkovAtomic]) -> Iterator[None]:
    """Refuse for a while to tell what belongs to a run. Reading it would silently give a wrong chain."""

    def withheld(name: str) -> property:
        def refuse(block: MarkovAtomic, *_: object) -> NoReturn:
            raise ModelError(
                f"{path_of(block)}: its .{name} was used while the model was enumerated. rates, emit and "
                "react must depend on their arguments alone: use the state that they are given."
            )

        return property(refuse, refuse)

    kinds, guards = [type(block) for block in blocks], {name: withheld(name) for name in _OF_A_RUN}
    guarded = {kind: type(kind.__name__, (kind,), dict(guards)) for kind in set(kinds)}
    try:
        for block, kind in zip(blocks, kinds, strict=True):
            block.__class__ = guarded[kind]
        yield
    finally:
        for block, kind in zip(blocks, kinds, strict=True):
            block.__class__ = kind


class _Delivery(NamedTuple):
    order: int  # of the port, among those of its block
    receiver: int
    port: Input
    value: Any


class _Jump(NamedTuple):
    block: int
    target: Any
    weight: float
    deliveries: list[_Delivery]


class _Options(NamedTuple):
    jumps: list[_Jump]
    at_once: bool


class _Table(dict[Any, _Options]):
    """One block's jumps from each of its states, worked out when the state is first seen."""

    def __init__(self, index: int, block: MarkovAtomic) -> None:
        self.index, self.block = index, block
        self.routes: dict[Port, list[tuple[int, int, Input, Sequence[Any]]]] = defaultdict(list)

    def __missing__(self, state: Any) -> _Options:
        try:
            weights, at_once = jumps_of(self.block, state)
            jumps = [
                _Jump(self.index, target, weight, sorted(self._deliveries(state, target), key=itemgetter(0)))
                for target, weight in weights.items()
            ]
        except Exception as error:
            self.locate(error, state)
            raise
        self[state] = _Options(jumps, at_once)
        return self[state]

    def locate(self, error: Exception, state: Any) -> None:
        if not isinstance(error, Error):
            error.add_note(f"Raised by {path_of(self.block)} in the state {state!r}.")

    def _deliveries(self, state: Any, target: Any) -> Iterator[_Delivery]:
        for source, sent in messages_of(self.block, state, target).items():
            for order, receiver, port, transforms in self.routes[source]:
                value = sent
                for transform in transforms:
                    value = transform(value)
                yield _Delivery(order, receiver, port, value)


class _System:
    """The blocks of a model, and the steps that they take together."""

    def __init__(self, model: Model, limit: int) -> None:
        self.tables = [_Table(k, _markov(block)) for k, block in enumerate(atomics_of(model))]
        self.path, self.limit = path_of(model), limit
        table_of = {id(table.block): table for table in self.tables}
        for source, port, transforms in routes_of(model):
            if isinstance(port, Input) and id(source.model) in table_of:
                route = (ports_of(port.model).index(port), table_of[id(port.model)].index, port, transforms)
                table_of[id(source.model)].routes[source].append(route)

    def successors(self, state: _State) -> list[tuple[_State, float]]:
        """The lasting states that can follow a lasting state, with their rates."""
        found: list[tuple[_State, float]] = []
        for table, own in zip(self.tables, state, strict=True):
            for block, target, rate, deliveries in table[own].jumps:
                parts = list(state)
                parts[block] = target
                fleeting = self._react(parts, deliveries) if deliveries else False
                if fleeting or table[parts[block]].at_once:
                    ends = self.lasting_states(tuple(parts))
                    found.extend((end, rate * chance) for end, chance in ends.items())
                else:
                    found.append((tuple(parts), rate))
        return found

    def lasting_states(self, state: _State) -> dict[_State, float]:
        """Where the jumps that take no time lead from `state`, with what probability."""
        return settle(state, self._instant_steps, self.path, self.limit)

    def _instant_steps(self, state: _State) -> Iterator[tuple[_State, float]]:
        """Every block with a jump that takes no time makes one, all in the same step."""
        options = [table[own] for table, own in zip(self.tables, state, strict=True)]
        choices = [option.jumps for option in options if option.at_once]
        for jumps in itertools.product(*choices) if choices else ():
            parts = list(state)
            for jump in jumps:
                parts[jump.block] = jump.target
            self._react(
                parts, sorted((sent for jump in jumps for sent in jump.deliveries), key=itemgetter(0))
            )
            yield tuple(parts), math.prod(jump.weight for jump in jumps)

    def _react(self, parts: list[Any], deliveries: list[_Delivery]) -> bool:
        """Apply messages to the blocks' states, and tell whether a receiver is then due at once."""
        for _, receiver, port, value in deliveries:
            block = self.tables[receiver].block
            try:
                parts[receiver] = checked_state(block, block.react(parts[receiver], port, value), "react()")
            except Exception as error:
                self.tables[receiver].locate(error, parts[receiver])
                raise
        return any(self.tables[sent.receiver][parts[sent.receiver]].at_once for sent in deliveries)


def _markov(block: Atomic) -> MarkovAtomic:
    if not isinstance(block, MarkovAtomic):
        raise ModelError(
            f"{path_of(block)} is a {type(block).__name__}, which is not a MarkovAtomic. Only blocks written "
            "as rates, emit and react can be enumerated; others can only be simulated."
        )
    for hook in _HOOKS:
        if getattr(type(block), hook) is not getattr(MarkovAtomic, hook):
            raise ModelError(
                f"{path_of(block)} overrides {hook}(), so its rates, emit and react may not be all that it "
                "does, and it cannot be enumerated. To watch a run, use Simulator.listen."
            )
    return block
