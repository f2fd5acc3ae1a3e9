"""Partition search as optimization via simulation: a frame that needs only the path of a running model."""

import math
import time
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from devsmarkov._progress import progress
from devsmarkov.aggregation._flow import Flow
from devsmarkov.aggregation._gradient import GradientOptimizer
from devsmarkov.aggregation._objectives import Objective, membership
from devsmarkov.aggregation._optimizer import PartitionOptimizer, fill_empty_groups
from devsmarkov.aggregation._result import Aggregation, assess
from devsmarkov.aggregation._watch import Stop
from devsmarkov.chains import Chain
from devsmarkov.chains._arrays import Floats, Indices, row_sums
from devsmarkov.chains._player import ChainPlayer
from devsmarkov.frames import ExperimentalFrame, StopAfter, Transducer
from devsmarkov.kernel import Atomic, InputError, Simulator, checks, warn

_STEPS = 100_000
_UPDATES = 300
# A slow chain's path goes on until its visits are this near the weights, up to so many times its length.
_MISFIT, _LONGEST = 0.1, 20


class CostHistory(Transducer):
    """Keeps each cost that the optimizer sends."""

    def __init__(self) -> None:
        super().__init__("cost")
        self.costs: list[float] = []

    def record(self, value: float) -> None:
        self.costs.append(value)

    def measures(self) -> Mapping[str, Any]:
        return {self.name: self.costs[-1]} if self.costs else {}


class PartitionFrame(ExperimentalFrame):
    """An `optimizer`, a transducer of its cost and an acceptor, on a model that sends its states on `port`.

    The run ends after `steps` states. Then `frame.couple(model).frame.result()` is the answer.
    """

    def __init__(self, optimizer: PartitionOptimizer, *, port: str = "out", steps: int = _STEPS) -> None:
        super().__init__("frame")
        if not isinstance(optimizer, PartitionOptimizer):
            raise InputError(
                f"optimizer must be a PartitionOptimizer, such as GradientOptimizer(2), not {optimizer!r}."
            )
        self.optimizer = self.observe(port, optimizer)
        self.transducer = self.add(CostHistory())
        self.acceptor = self.observe(
            port, StopAfter(checks.integer("steps", steps, least=1), name="acceptor")
        )
        self.connect(optimizer.cost, self.transducer.messages)

    def result(self) -> Aggregation:
        """The best partition so far, with the figures of the chain that the path's counts give."""
        optimizer = self.optimizer
        optimizer._require_run()
        flow = optimizer.flow()
        _refuse_few_states(len(optimizer.states), optimizer.groups)
        if (batches := len(self.transducer.costs)) < optimizer._fewest_batches:
            warn(
                f"The path gave the optimizer only {batches} of its batches of {optimizer.batch:,} states, "
                "so the partition may be poor. Run for longer, or give it a smaller batch."
            )
        optimizer._keep_best(flow, [])
        chain = Chain(flow, optimizer.states, normalize=True)
        fitted = Flow(chain, chain.matrix, row_sums(flow), stationary=True)
        method = "gradient" if isinstance(optimizer, GradientOptimizer) else type(optimizer).__name__
        return assess(
            fitted, optimizer.labels, optimizer.objective, method=method, history=self.transducer.costs
        )


def aggregate_path(
    path: Iterable[Hashable], groups: int, *, objective: Objective = "kl", seed: int = 0
) -> Aggregation:
    """Partition the states of a recorded path, with no matrix. A short path is played several times."""
    states = _checked_path(path)
    _refuse_few_states(len(set(states)), checks.integer("groups", groups, least=1))
    steps = len(states) * math.ceil(_STEPS / len(states))
    optimizer = GradientOptimizer(groups, objective=objective, batch=steps // _UPDATES)
    experiment = PartitionFrame(optimizer, steps=steps).couple(_Replay(states))
    Simulator(experiment, seed=seed).run()
    assert isinstance(experiment.frame, PartitionFrame)
    return experiment.frame.result()


def gradient_labels(
    flow: Flow, groups: int, *, objective: Objective, seed: int, effort: float, time_limit: float | None
) -> tuple[Indices, Floats, Stop | None]:
    """Run the frame on a chain: the labels, the history of the cost, and what cut the run short."""
    steps = math.ceil(effort * max(_STEPS, 100 * len(flow)))
    updates = math.ceil(effort * _UPDATES)
    player = ChainPlayer(Chain(flow.steps), start=int(flow.mass.argmax()))
    frame = PartitionFrame(GradientOptimizer(groups, objective=objective), steps=steps)
    experiment = frame.couple(player)
    optimizer, acceptor = experiment["optimizer"], experiment["acceptor"]
    simulator = Simulator(experiment, seed=seed)
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    stopped: Stop | None = None
    try:
        with progress("Simulating", steps) as advance:
            while not stopped and simulator.now < _LONGEST * steps:
                optimizer.batch = max(max(steps, int(simulator.now)) // updates, 1)
                simulator.run(until=simulator.now + optimizer.batch + 1)
                advance(optimizer.batch + 1)
                if acceptor.stopped and _misfit(flow, optimizer) <= _MISFIT:
                    break
                if time.monotonic() > deadline:
                    stopped = "time limit"
    except KeyboardInterrupt:
        stopped = "interrupt"
    if not stopped and _misfit(flow, optimizer) > _MISFIT:
        warn(f"A path of {simulator.now:,.0f} steps did not visit the states by their weights. Try 'search'.")
    return _labels_for(flow, optimizer), np.array(experiment["cost"].costs), stopped


def _checked_path(path: Any) -> list[Hashable]:
    """The states of a path. The rows of a table are states too."""
    if isinstance(path, Set | Mapping) or not isinstance(path, Iterable):
        raise InputError(f"path must be a sequence of states, not {path!r:.80}.")
    entries = path.tolist() if isinstance(path, np.ndarray) else path
    states = [tuple(state) if isinstance(state, list) else state for state in entries]
    if len(states) < 2:
        raise InputError("path must be a sequence of at least two states.")
    try:
        if any(isinstance(state, float) and math.isnan(state) for state in set(states)):
            raise InputError("path has NaN among its states. Drop or name the missing ones.")
    except TypeError as error:
        raise InputError(f"The states of path must be hashable: {error}.") from None
    return states


def _refuse_few_states(states: int, groups: int) -> None:
    if states < groups:
        raise InputError(f"The path visited {states:,} states, too few for {groups:,} groups.")


def _misfit(flow: Flow, optimizer: PartitionOptimizer) -> float:
    """The total variation between the path's visits and the chain's weights."""
    return 1 - float(np.minimum(flow.mass[optimizer.states], row_sums(optimizer.flow())).sum())


def _labels_for(flow: Flow, optimizer: PartitionOptimizer) -> Indices:
    """The optimizer's labels in the chain's order. A state that the path missed joins the one it leads to."""
    seen = optimizer.states[: len(optimizer.labels)]
    labels, visited = np.zeros(len(flow), dtype=np.intp), np.zeros(len(flow))
    labels[seen], visited[seen] = optimizer.labels, 1
    labels = np.where(visited, labels, (flow.steps @ membership(labels, visited)).argmax(axis=1))
    fill_empty_groups(labels, optimizer.groups, flow.mass)
    return labels


class _Replay(Atomic):
    """Sends a path's states on `out`, one a time unit, round and round."""

    def __init__(self, states: list[Hashable]) -> None:
        super().__init__("path")
        self.out = self.add_output("out")
        self._states, self._sent = states, 0

    def initialize(self) -> None:
        self.hold(1.0)

    def output(self) -> None:
        self.out.send(self._states[self._sent % len(self._states)])

    def internal(self) -> None:
        self._sent += 1
        self.hold(1.0)
