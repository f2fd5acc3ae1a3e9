import _thread
import importlib.util
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from pytest import approx

import devsmarkov as dm
from coupled_models import Supermarket
from devsmarkov import population
from devsmarkov.population import _run, indicator
from devsmarkov.population._program import Program
from tests.population.models import AWKWARD, SIRS, exact_mean, infinite_servers, states_of

START = (0.5, 0.25, 0.25)


def with_program(model, selective):
    process = model._process
    process.program = Program(process.jumps, process.rates, selective)
    return model


def obvious_run(transitions, size, start, until):
    """The direct method, on NumPy's random numbers: the times of the events and the counts from each on."""
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(0,))))
    times, counts = [0.0], [np.round(np.multiply(start, size))]
    while True:
        x = counts[-1] / size
        rates = size * np.array([rate(*(x, size)[: rate.__code__.co_argcount]) for _, rate in transitions])
        time = times[-1] + rng.standard_exponential() / rates.sum()
        if time > until:
            return np.array(times), np.array(counts) / size
        chosen = np.searchsorted(rates.cumsum(), rng.random() * rates.sum(), side="right")
        times.append(time)
        counts.append(counts[-1] + transitions[chosen][0])


@pytest.fixture(params=["as installed", "as Python"])
def either_loop(request, monkeypatch):
    if request.param == "as Python":
        spec = importlib.util.spec_from_file_location("loop", Path(_run.__file__).with_name("_loop.py"))
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        monkeypatch.setattr(_run, "Loop", module.Loop)


@pytest.mark.parametrize("selective", [False, True])
def test_the_loop_follows_the_direct_method_event_by_event(selective, either_loop):
    times, states = obvious_run(AWKWARD, 12, START, 50)
    run = with_program(dm.PopulationModel(AWKWARD), selective).simulate(12, START, 50, warmup=7.3, samples=77)
    assert run.events == len(times) - 1 > 600
    assert run.path == approx(states[np.searchsorted(times, run.times, side="right") - 1])
    stays = np.diff(np.append(times, 50).clip(7.3))
    assert run.time_average == approx(stays @ states / stays.sum())


def test_waits_are_numpys_exponentials_out_to_the_tail():
    rng = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(0,))))
    times = np.cumsum([(rng.standard_exponential(), rng.random())[0] for _ in range(30_000)])
    run = dm.PopulationModel([(1, 1)]).simulate(1, [0], times[-1] + 1e-6, samples=2)
    assert np.diff(times).max() > 9 and run.events == len(times)
    assert run.time_average[0] == approx((1 - times / run.times[-1]).sum(), rel=1e-12)


@pytest.mark.parametrize(
    "build", [population.pull_push, lambda load, levels: population.central_server(load, 0.1, levels=levels)]
)
def test_recomputing_only_what_changed_changes_nothing(build):
    full, selective = (
        with_program(build(0.7, levels=30), way).simulate(20, {}, 200) for way in (False, True)
    )
    assert (full.paths == selective.paths).all()


def test_many_transitions_share_a_few_functions_and_recompute_few_rates():
    ups = [({k: 1}, 1 + k / 7) for k in range(200)]
    model = dm.PopulationModel(ups + [({k: -1}, lambda x, k=k: (k + 2) * x[k]) for k in range(200)])
    program = model._process.program
    assert program.selective and len(set(program.code)) <= 3 and np.diff(program.dependent_ends).max() == 1
    expected = (1 + np.arange(200) / 7) / (np.arange(200) + 2)
    assert model.simulate(10, expected, 20).time_average.mean() == approx(expected.mean(), rel=0.02)


@pytest.mark.filterwarnings("ignore:The interval cannot be trusted")  # now and then by chance
def test_intervals_cover_the_exact_mean_as_often_as_they_say():
    model = dm.PopulationModel(AWKWARD)
    exact = exact_mean(model, 4, START)[0]
    intervals = [
        model.simulate(4, START, 2000, seed, samples=2, confidence=0.8).interval(0) for seed in range(150)
    ]
    assert np.mean([low < exact < high for low, high in intervals]) == approx(0.8, abs=0.09)


def test_replications_estimate_the_mean_at_each_time():
    run = infinite_servers().simulate(5, [0], 2, replications=400, samples=5, executor=dm.frames.InProcess())
    assert run.paths.shape == (400, 5, 1)
    assert run.path.ravel() == approx(3 * (1 - np.exp(-run.times)), abs=0.1)
    low, high = run.interval(0)
    assert low < 3 * (1 - (1 - np.exp(-2)) / 2) < high < low + 0.1


def test_a_function_of_the_state_is_averaged():
    run = infinite_servers().simulate(2, [3], 5000, samples=10_001, confidence=0.999)
    assert run.mean(lambda x: 2 * x[0] + 1) == approx(2 * run.time_average[0] + 1)
    low, high = run.interval(lambda x: x[0] ** 2)
    assert low < 9 + 3 / 2 < high
    assert run.mean(lambda x, n: indicator(n * x[0] <= 3)) == approx(61 * np.exp(-6), abs=0.015)


def test_a_run_that_is_too_short_says_so():
    run = infinite_servers().simulate(100, [0], 2)
    assert "In doubt" in str(run)
    with pytest.warns(dm.DevsmarkovWarning, match="too short"):
        run.interval()


def test_the_seed_alone_decides_a_run():
    def simulate(seed, **options):
        return dm.PopulationModel(AWKWARD).simulate(12, START, 20, seed, **options).paths

    with ThreadPoolExecutor(2) as threads:
        assert (simulate(1, replications=3, executor=threads) == simulate(1, replications=3)).all()
    assert (simulate(1, replications=3)[:1] == simulate(1)).all()
    assert (simulate(1) != simulate(2)).any()


def test_a_model_pickles_without_its_lambdas_even_after_use():
    model = population.central_server(0.5, 0.1, levels=12)
    before = model.simulate(10, {}, 50).paths, model.ode({}, 1).path
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.simulate(10, {}, 50).paths == before[0]).all() and (copy.ode({}, 1).path == before[1]).all()


def test_an_absorbed_process_stays_put(either_loop):
    run = dm.PopulationModel([(-1, lambda x: x[0])]).simulate(49, [1], 100)
    assert (run.events, run.path[-1, 0]) == (49, 0)


@pytest.mark.parametrize("size", [3, 10, 49])
def test_rounding_makes_no_rate_negative_and_no_state_reachable(size, either_loop):
    model = dm.PopulationModel(
        [((-1, 1), lambda x: x[0]), *SIRS[1:2], ((1, 0), lambda x: 1e6 * (1 - x[0] - x[1]))]
    )
    assert len(model.chain(size, (1, 0))) == (size + 1) * (size + 2) // 2
    assert model.simulate(size, (1, 0), 30).paths.sum(axis=2).max() <= 1 + 1e-12


def test_a_start_is_rounded_so_as_to_keep_its_sums_and_its_order():
    assert population.sirs().simulate(100, (1 / 3, 1 / 3, 1 / 3), 1).path[0].sum() == approx(1)
    assert population.supermarket(0.5, levels=4).chain(2, (0.3, 0.3, 0.3, 0)).states[0] == (1, 1, 1, 0)
    assert sum(dm.PopulationModel(SIRS).chain(3, (0.5, 0.5)).states[0]) == 3


def test_ctrl_c_stops_an_endless_run():
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        infinite_servers().simulate(10**9, [3], 1e9)


@pytest.mark.parametrize(
    "options",
    [
        {"size": 0},
        {"size": 2.5},
        {"until": 0},
        {"until": np.inf},
        {"seed": -1},
        {"warmup": 1},
        {"samples": 1},
        {"replications": 0},
        {"confidence": 95},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(dm.InputError, match=next(iter(options))):
        infinite_servers().simulate(**{"size": 10, "start": [0], "until": 1} | options)


def test_the_chain_of_independent_objects_is_binomial():
    chain = dm.PopulationModel([((-1, 1), lambda x: x[0]), ((1, -1), lambda x: 3 * x[1])]).chain(3, (1, 0))
    assert chain.states == ((3, 0), (2, 1), (1, 2), (0, 3))
    assert chain.matrix[0, 1] == 3
    assert chain.stationary() == approx(np.array([27, 27, 9, 1]) / 64)


def test_the_chain_can_be_aggregated():
    chain = population.infection().chain(3, (1, 0, 0))
    assert sorted(state for group in dm.aggregate(chain, groups=3).groups for state in group) == sorted(
        chain.states
    )


def test_the_atomic_plays_the_process():
    model = dm.PopulationModel(AWKWARD)
    simulator = dm.Simulator(model.atomic(4, START))
    simulator.run(until=1000)
    copy = cloudpickle.loads(cloudpickle.dumps(simulator))
    for each in (simulator, copy):
        each.run(until=1500)
    assert simulator.model.time_average == approx(exact_mean(model, 4, START), abs=0.015)
    assert (copy.model.time_average == simulator.model.time_average).all()


class Vaccinator(dm.MarkovAtomic):
    """Answers every new case by making it recover at once."""

    def __init__(self):
        super().__init__("idle")
        self.seen, self.orders = self.add_input("seen"), self.add_output("orders")

    def react(self, state, port, value):
        return "called" if value[1] == 1 else state

    def rates(self, state):
        return {"idle": np.inf} if state == "called" else {}

    def emit(self, state, next_state):
        return {self.orders: {"I": -1, "R": 1}}


def test_the_atomic_is_coupled_through_its_ports():
    flips = [((-1, 1, 0), lambda x: x[0]), ((1, 0, -1), lambda x: 3 * x[2])]
    town = dm.Coupled()
    people, nurse = (
        town.add(dm.PopulationModel(flips, names="SIR").atomic(3, {"S": 1})),
        town.add(Vaccinator()),
    )
    town.connect(people.jumps, nurse.seen)
    town.connect(nurse.orders, people.changes)
    chain = dm.to_chain(town)
    assert chain.stationary() @ [state[0][0] for state in chain.states] == approx(9 / 4)
    dm.Simulator(town).run(until=500)
    assert people.time_average == approx([0.75, 0, 0.25], abs=0.02)


def test_a_change_that_leaves_the_domain_is_named():
    simulator = dm.Simulator(population.sirs().atomic(10, {"S": 1}, name="town"))
    simulator.inject(simulator.model.changes, {"I": -1}, at=2)
    with pytest.raises(dm.ModelError, match=r"town at t=2.*I is -0.1"):
        simulator.run(until=3)


def mean_length(dispatch, servers=5, **options):
    model = Supermarket(servers, 0.6, dispatch=dispatch, **options)
    dm.Simulator(model).run(until=40_000)
    return model.mean_length


def dispatcher(share_at, levels=16):
    """Servers as a population, with the share of the arrivals that goes to queues of each length."""

    def tail(x, k):
        return 1 if k == 0 else x[k - 1] if k <= levels else 0

    arrivals = [
        ({k: 1}, lambda x, k=k: 0.6 * share_at(tail(x, k), tail(x, k + 1), x[0])) for k in range(levels)
    ]
    return dm.PopulationModel(
        arrivals + [({k: -1}, lambda x, k=k: x[k] - tail(x, k + 2)) for k in range(levels)]
    )


@pytest.mark.parametrize(
    ("dispatch", "share_at"),
    [
        ("sq", lambda at_least, above, busy: at_least**2 - above**2),
        ("jsq", lambda at_least, above, busy: indicator(at_least == 1) * indicator(above < 1)),
        ("jiq", lambda at_least, above, busy: population.where(busy < 1, at_least == 1, at_least - above)),
    ],
)
def test_processor_atomics_agree_with_the_population_model(dispatch, share_at):
    model = dispatcher(share_at)
    assert mean_length(dispatch) == approx(model.simulate(5, {}, 2e5).mean(sum), rel=0.03)


def test_processor_atomics_agree_with_queueing_theory():
    assert mean_length("random") == approx(0.6 / 0.4, rel=0.04)
    assert mean_length("random", service=1.0) == approx(0.6 + 0.36 / 0.8, rel=0.03)
    root = 0.0  # round robin makes each server an Erlang-5/M/1 queue
    for _ in range(200):
        root = (3 / (3 + 1 - root)) ** 5
    assert mean_length("round_robin") == approx(0.6 / (1 - root), rel=0.03)


def test_the_population_model_of_two_choices_agrees_with_its_chain():
    with pytest.warns(dm.DevsmarkovWarning, match="last level"):
        model = population.supermarket(0.7, levels=4, replacement=False)
        simulated = model.simulate(3, {}, 1e5).time_average
    chain = model.chain(3, {})
    assert len(chain) == 35
    assert simulated == approx(chain.stationary() @ states_of(chain, 3), abs=0.005)
