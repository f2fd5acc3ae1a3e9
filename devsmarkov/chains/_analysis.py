"""The usual questions about a chain, answered at once: what `devsmarkov analyze` prints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from devsmarkov._results import MOST_ROWS, Result, Summary, Table, counted
from devsmarkov.chains._arrays import Floats
from devsmarkov.chains._chain import Chain, require_chain
from devsmarkov.chains._information import entropy_rate
from devsmarkov.chains._solve import Method
from devsmarkov.chains._transient import MOST_STEPS
from devsmarkov.kernel import checks


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Result):
    """Arrays are in the order of the chain's states. A figure that does not apply is None."""

    chain: Chain
    start: Any
    closed_classes: list[list[Any]]
    period: int
    stationary: Floats | None  # if it is unique
    long_run: Floats  # shares of time, from `start`
    class_shares: Floats  # each state's share of time within its own closed class
    jump_shares: Floats | None  # a semi-Markov chain's shares of visits, from `start`
    absorption_probabilities: Floats  # of each closed class, from `start`
    absorption_time: float
    entropy_rate: float | None
    reversible: bool | None
    time: float | None
    transient: Floats | None  # the distribution at `time`
    hitting_probability: float | None  # of the target, from `start`
    passage_time: float | None

    def summary(self) -> Summary:
        tables = [self._states_table(), Table("Figures", ["figure", "value"], self._figures())]
        if len(self.closed_classes) > 1:
            rows = zip(map(_listed, self.closed_classes), self.absorption_probabilities, strict=True)
            columns = ["states", f"chance from {self._origin}"]
            tables.insert(1, Table("Closed classes", columns, rows, len(self.closed_classes)))
        notes = []
        if self.period > 1 and self.chain.kind == "discrete":
            notes.append(
                "The chain is periodic: its distribution need not settle, but its time average does."
            )
        return Summary(f"{self.chain.summary().sentence.removesuffix('.')}{self._answer()}.", tables, notes)

    @property
    def _origin(self) -> str:
        names = self.chain._names
        return "the start" if names.find(self.start) is None else repr(self.start)

    def _answer(self) -> str:
        if self.stationary is None:
            count = len(self.closed_classes)
            return f", whose steady state is not unique: it ends in one of {count:,} closed classes"
        likeliest = int(self.stationary.argmax())
        name, share = self.chain._names.names[likeliest], self.stationary[likeliest]
        if len(self.closed_classes[0]) == 1:
            return f", which ends in {name!r} and stays there"
        return f", whose largest share of time, {100 * share:.4g}%, goes to {name!r}"

    def _states_table(self) -> Table:
        unique = self.stationary is not None
        columns = {
            "share of time" if unique else f"share of time from {self._origin}": self.long_run,
            "share within its class": None if unique else self.class_shares,
            "share of visits": self.jump_shares,
            "mean stay": None if self.jump_shares is None else self.chain.mean_holding(),
            f"chance at time {self.time or 0:g}": self.transient,
        }
        shown = {name: values for name, values in columns.items() if values is not None}
        size, names = len(self.chain), self.chain._names.names
        order = np.argsort(-self.long_run, kind="stable") if size > MOST_ROWS else np.arange(size)
        rows = ([str(names[state]), *(values[state] for values in shown.values())] for state in order)
        return Table(
            "States" if size <= MOST_ROWS else "States, likeliest first", ["state", *shown], rows, size
        )

    def _figures(self) -> Iterator[tuple[str, object]]:
        unit = "step" if self.chain.kind == "discrete" else "time unit"
        transient = len(self.chain) - sum(map(len, self.closed_classes))
        figures = {
            "closed classes": len(self.closed_classes),
            "transient states": transient,
            "period" if self.chain.kind == "discrete" else "period of the jumps": (
                None if self.chain.kind == "continuous" else self.period
            ),
            "reversible": None if transient else self.reversible,
            f"entropy rate, nats a {unit}": self.entropy_rate,
            f"mean {unit}s to a closed class from {self._origin}": self.absorption_time
            if transient
            else None,
            f"chance of reaching the target from {self._origin}": self.hitting_probability,
            f"mean {unit}s to the target from {self._origin}": self.passage_time,
        }
        return ((name, value) for name, value in figures.items() if value is not None)


def analyze(
    chain: Chain,
    *,
    start: Any = None,
    time: float | None = None,
    target: Any = None,
    method: Method = "auto",
    limit: int = MOST_STEPS,
) -> Analysis:
    """The classes, steady state and main figures of `chain`, from `start` or else from its first state.

    `time` adds the distribution at that time, and `target` the chance and mean time of reaching it.
    """
    require_chain(chain)
    target = None if target is None else chain._target(target)
    start = chain._names.names[0] if start is None else start
    initial = chain._names.distribution("start", start)
    transient = None if time is None else chain.transient(initial, checks.number("time", time), limit=limit)
    chances = None if target is None else chain.hitting_probabilities(target, method=method)
    times = None if target is None else chain.passage_times(target, method=method)
    core, markov = chain._core, chain.kind != "semi-markov"
    entered = chain.absorption_probabilities(initial, method=method)
    long_run = (core.classes.closed_members() @ entered) * core.shares(method)
    return Analysis(
        chain=chain,
        start=start,
        closed_classes=chain.closed_classes(),
        period=chain.period(),
        stationary=long_run if len(entered) == 1 else None,
        long_run=long_run,
        class_shares=core.shares(method),
        jump_shares=None if markov else chain.jump_chain().stationary(initial, method=method),
        absorption_probabilities=entered,
        absorption_time=float(chain.occupation_times(initial, method=method).sum()),
        entropy_rate=entropy_rate(core, long_run) if markov else None,
        reversible=chain.is_reversible() if markov else None,
        time=time,
        transient=transient,
        hitting_probability=None if chances is None else _mean(initial, chances),
        passage_time=None if times is None else _mean(initial, times),
    )


def _mean(distribution: Floats, values: Floats) -> float:
    possible = distribution > 0
    return float(distribution[possible] @ values[possible])


def _listed(states: Sequence[Any]) -> str:
    more = f" and {counted(len(states) - 6, 'other')}" if len(states) > 6 else ""
    return ", ".join(map(str, states[:6])) + more
