import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import devsmarkov as dm
from atomic_models import RollbackProcessor
from coupled_models import RollbackCascade, RollbackNetwork, rollback

RULES = pytest.mark.parametrize("rule", ["log", "formula"])
COMPILED = pytest.mark.skipif(not dm.COMPILED, reason="needs millions of events")


def sampled(model, step, count):
    simulator = dm.Simulator(model, seed=1)
    rows = []
    for k in range(1, count + 1):
        simulator.run(k * step)
        rows.append(model.local_times)
    return np.array(rows)


@COMPILED
@pytest.mark.parametrize(("rule", "gap"), [("log", 3.795), ("formula", 2.745232)])
def test_each_rule_has_its_reference_gap(rule, gap):
    times = sampled(RollbackCascade((1, 2, 3), (1, 0.5), rule=rule), 10, 30_000)
    assert (times[:, 2] - times[:, 0]).mean() == pytest.approx(gap, abs=0.09)  # Four standard errors.


@COMPILED
@RULES
def test_two_processors_follow_their_law(rule):
    times = sampled(RollbackCascade((1, 2), [1], rule), 5, 10_000)
    shares = [np.mean(times[:, 1] - times[:, 0] == gap) for gap in (-2, -1, 0, 1, 2)]
    assert shares == pytest.approx([0.0732, 0.1464, 0.2929, 0.1716, 0.1005], abs=0.015)


@RULES
def test_a_run_finds_the_reference_speeds_and_groups(rule):
    run = RollbackCascade((3, 5, 4, 2, 6, 2.5, 1, 1.5), [1] * 7, rule).simulate(3000, confidence=0.999)
    speeds = np.array([3, 3, 3, 2, 2, 2, 1, 1])
    assert run.groups == [[0, 1, 2], [3, 4, 5], [6, 7]]
    assert run.speeds == pytest.approx(speeds, abs=0.1)
    assert ((run.intervals[:, 0] < speeds) & (speeds < run.intervals[:, 1])).all()
    assert (np.diff(run.intervals) < 0.4).all()


def test_rollbacks_depths_and_waste_after_the_warm_up_match_the_closed_form():
    run = RollbackCascade((1, 2), [1]).simulate(30_000, warmup=10_000)
    assert run.rollbacks / 20_000 == pytest.approx([0, 2**0.5 - 1], rel=0.04)
    assert run.mean_depth == pytest.approx([0, 2**0.5 + 1], rel=0.04)
    assert run.wasted_share == pytest.approx([0, 0.5], rel=0.04)
    assert run.deepest[0] == 0 < 10 < run.deepest[1] < 40


class Spy(dm.Atomic):
    def __init__(self):
        super().__init__()
        self.messages, self.seen = self.add_input("messages"), []

    def external(self, elapsed):
        self.seen += self.messages


class SlowNetwork:
    """Section 2.1 by recursion, with a log that forgets nothing."""

    def __init__(self, size):
        self.times, self.log = [0] * size, [[] for _ in range(size)]

    def send(self, sender, receiver):
        self.log[sender].append((self.times[sender], receiver))
        self.roll_back(receiver, self.times[sender])

    def roll_back(self, processor, stamp):
        if self.times[processor] > stamp:
            self.times[processor] = stamp
            cancelled = [message for message in self.log[processor] if message[0] > stamp]
            self.log[processor] = [message for message in self.log[processor] if message[0] <= stamp]
            for cancelled_stamp, receiver in cancelled:
                self.roll_back(receiver, cancelled_stamp)


@pytest.mark.parametrize("seed", range(4))
def test_any_topology_cancels_as_a_slow_model_with_a_full_log_does(seed):
    generator = np.random.default_rng(seed)
    matrix = generator.uniform(0, 1, (5, 5)) * (generator.random((5, 5)) < 0.4) * (1 - np.eye(5))
    # Rare messages from a slow processor undo work that is many collections old.
    matrix[0, :], matrix[:, 0], matrix[1, 2] = [0, 0.01, 0, 0, 0], 0, 1
    network = RollbackNetwork([1, *generator.uniform(2, 4, 4)], matrix)
    spy, slow = network.add(Spy()), SlowNetwork(5)
    ports = [port for processor in network.processors for port in processor.links]
    for link, port in zip(network.links, ports, strict=True):
        network.connect(port, spy.messages, transform=lambda _, link=link: link)
    simulator = dm.Simulator(network, seed=seed)
    while simulator.now < 300:
        spy.seen.clear()
        simulator.run(simulator.next_time)
        times = network.local_times.tolist()
        if spy.seen:
            slow.send(*spy.seen[0])
            assert times == slow.times
        else:
            assert sum(np.abs(np.subtract(times, slow.times))) <= 1
            slow.times = times
    assert sum(processor.cancelled for processor in network.processors) > 0


def test_links_are_chosen_in_proportion_to_their_rates():
    model = dm.Coupled()
    processor = model.add(RollbackProcessor(1, [0.5, 0, 2]))
    spies = [model.add(Spy()) for _ in processor.links]
    for port, spy in zip(processor.links, spies, strict=True):
        model.connect(port, spy.messages)
    dm.Simulator(model).run(5000)
    assert [len(spy.seen) / 5000 for spy in spies] == pytest.approx([0.5, 0, 2], rel=0.06)
    assert processor.local_time == pytest.approx(5000, rel=0.05)


def test_a_network_splits_into_groups_by_its_slowest_upstream_processor():
    links = {(0, 1): 1, (1, 0): 1, (1, 2): 1, (2, 4): 1, (3, 4): 1}
    run = RollbackNetwork((3, 2, 4, 1, 5), links).simulate(2000)
    assert run.groups == [[0, 1, 2], [3, 4]]
    assert run.speeds[3:] == pytest.approx(1, abs=0.1)


def test_a_cascade_is_the_network_of_its_links_in_any_notation():
    matrix = np.diag([1, 0.5], k=1)
    given = [{(1, 2): 0.5, (0, 1): 1}, matrix, matrix.tolist(), sparse.coo_array(matrix)]
    expected = sampled(RollbackCascade((1, 2, 3), (1, 0.5), name="net"), 1, 50)
    for links in given:
        assert (sampled(RollbackNetwork((1, 2, 3), links, name="net"), 1, 50) == expected).all()


@pytest.mark.parametrize(
    "build",
    [
        lambda: RollbackCascade((3, 5, 4, 2, 6, 2.5, 1, 1.5), 1),
        lambda: RollbackNetwork((1, 2, 3), {(0, 1): 1, (1, 2): 1, (2, 0): 1}),
    ],
    ids=["cascade", "ring"],
)
def test_logs_stay_short_however_long_the_run(build):
    model = build()
    simulator = dm.Simulator(model)
    for until in (500, 2000, 6000):
        simulator.run(until)
        assert max(processor.logged for processor in model.processors) < 250
    assert model.processors[0].sent > 5000


@RULES
def test_a_saved_run_goes_on_as_an_unbroken_one(rule, tmp_path):
    whole, split = (dm.Simulator(RollbackCascade((1, 2, 3), (1, 0.5), rule), seed=4) for _ in range(2))
    whole.run(400)
    split.run(150)
    split.save(tmp_path / "run")
    resumed = dm.Simulator.load(tmp_path / "run")
    resumed.run(400)
    for ours, theirs in zip(resumed.model.processors, whole.model.processors, strict=True):
        assert (ours.local_time, ours.wasted, ours.logged) == (
            theirs.local_time,
            theirs.wasted,
            theirs.logged,
        )


def test_copies_and_simulate_repeat_the_run_of_a_simulator():
    model = RollbackCascade((1, 2, 3), 1)
    expected = model.simulate(200, seed=1).local_times[-1].tolist()
    for twin in (copy.deepcopy(model), pickle.loads(pickle.dumps(model)), model):
        assert sampled(twin, 200, 1)[0].tolist() == expected


def test_replications_measure_speeds_and_waste_by_default():
    result = dm.replicate(
        lambda: RollbackCascade((1, 3), 1), until=1000, replications=4, executor=dm.frames.InProcess()
    )
    assert result.mean("speed") == pytest.approx([1, 1], abs=0.06)
    assert result.mean("waste_rate") == pytest.approx([0, 2], abs=0.12)


def test_a_negative_stamp_is_refused():
    simulator = dm.Simulator(RollbackProcessor(1))
    simulator.inject(simulator.model.messages, -1)
    with pytest.raises(dm.ModelError, match="a stamp cannot be negative"):
        simulator.run(1)


def test_a_barrier_frees_the_processors_below_it():
    run = RollbackCascade((1, 2, 3, 4), 1).with_barriers([1]).simulate(2000)
    assert run.groups == [[0, 1], [2, 3]]
    assert run.speeds == pytest.approx([1, 1, 3, 3], abs=0.15)


@RULES
@pytest.mark.parametrize("fewer", [(1, 1, 0.2), (1, 0, 1), (0, 0.5, 0), (0.3, 0, 0.3)])
def test_coupled_runs_keep_the_order_where_it_is_guaranteed(rule, fewer):
    models = (RollbackCascade((1, 3, 2, 4), rates, rule) for rates in (fewer, 1))
    runs = rollback.coupled_runs(*models, 150)
    assert runs.guaranteed.all()
    assert runs.ordered
    assert (runs.fewer[:, 0] == runs.more[:, 0]).all()
    assert (runs.fewer >= runs.more).all()
    assert (runs.fewer > runs.more).any()


@RULES
def test_cancellations_break_the_order_two_processors_below_a_thinned_link(rule):
    models = (RollbackCascade((1, 2, 3), rates, rule) for rates in ((0.5, 1), (2, 1)))
    runs = rollback.coupled_runs(*models, 300)
    assert runs.guaranteed.tolist() == [True, True, False]
    assert (runs.share_reversed > 0).tolist() == [False, False, True]
    assert not runs.ordered


def test_each_of_the_coupled_runs_has_the_law_of_its_own_cascade():
    runs = rollback.coupled_runs(RollbackCascade((1, 4), 0.5), RollbackCascade((1, 4), 2), 1500)
    gaps = [np.diff(times).mean() for times in (runs.fewer, runs.more)]
    assert gaps == pytest.approx(
        [rollback.two_processor_law((1, 4), beta).mean for beta in (0.5, 2)], rel=0.2
    )


def test_a_run_too_short_for_intervals_is_warned_of():
    with pytest.warns(dm.DevsmarkovWarning, match="too short"):
        RollbackCascade((1, 2), 1).simulate(10)


def test_simulating_loads_neither_scipy_nor_matplotlib():
    script = (
        "import sys, devsmarkov as dm, coupled_models as cm\n"
        "dm.Simulator(cm.RollbackCascade([1, 2], [1])).run(5)\n"
        "dm.Simulator(cm.AllocationNetwork([(0, 1)], [1, 2])).run(5)\n"
        "print(sorted({'scipy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RollbackCascade((1, 0), [1]), r"rates\[1\] must be positive"),
        (lambda: RollbackCascade((1, float("nan")), [1]), r"rates\[1\] must be a number"),
        (lambda: RollbackCascade([], []), "rates must have an entry"),
        (lambda: RollbackCascade((1, 2), [-1]), r"message_rates\[0\] must be zero or more"),
        (lambda: RollbackCascade((1, 2, 3), [1]), "message_rates has 1 entry, not 2"),
        (lambda: RollbackCascade((1, 2), [1], rule="eager"), "rule must be one of"),
        (lambda: RollbackCascade((1, 2), 1).with_barriers([1]), "before the last processor"),
        (lambda: RollbackCascade((1, 2), 1).simulate(5, warmup=5), "warmup must be less"),
        (lambda: RollbackCascade((1, 2), 1).simulate(1e99, confidence=95), "confidence must lie"),
        (lambda: RollbackNetwork((1, 2), {(0, 2): 1}), "only for the processors 0 to 1"),
        (lambda: RollbackNetwork((1, 2), {(1, 1): 1}), "cannot send to itself"),
        (
            lambda: RollbackNetwork((1, 2), [[0, -1], [0, 0]]),
            r"message_rates\[\(0, 1\)\] must be zero or more",
        ),
        (lambda: RollbackNetwork((1, 2), [1]), "2 by 2"),
        (lambda: RollbackProcessor(1, [1, 1], rule="formula"), "only one entry"),
        (lambda: rollback.coupled_runs(RollbackCascade((1, 2), 2), RollbackCascade((1, 2), 1), 5), "above 1"),
        (
            lambda: rollback.coupled_runs(RollbackCascade((1, 3), 1), RollbackCascade((1, 2), 1), 5),
            "same rates",
        ),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


def test_rates_whose_sums_round_differently_do_not_look_reversed():
    models = (RollbackCascade((0.1, 0.7), rate) for rate in (0.1, 0.7))
    assert rollback.coupled_runs(*models, 200).ordered


def test_a_link_too_quiet_to_show_its_group_is_warned_of():
    with pytest.warns(dm.DevsmarkovWarning, match="processor 0 holds back processor 1"):
        RollbackCascade((1, 2), 1e-3).simulate(1000)
