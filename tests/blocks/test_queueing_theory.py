"""The blocks against closed forms. Tolerances are about four standard errors."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import atomic_models as am
import devsmarkov as dm

pytestmark = pytest.mark.skipif(not dm.COMPILED, reason="too slow uncompiled")


def run_line(source, block, until=2e5):
    top = dm.Coupled()
    source, block, sink = top.add(source), top.add(block), top.add(am.Sink())
    top.connect(source.out, block.jobs)
    top.connect(block.done, sink.jobs)
    dm.Simulator(top, seed=1).run(until=until)
    assert source.count == sink.count + block.present + getattr(block, "lost", 0)
    return sink


@pytest.mark.parametrize("discipline", ["fifo", "lifo", "priority"])
def test_mm1(discipline):
    sink = run_line(am.PoissonGenerator(1), processor := am.Processor(2, discipline=discipline))
    assert (sink.mean_time, sink.mean_wait) == approx((1, 0.5), rel=0.04)
    assert (processor.mean_present, processor.mean_waiting, processor.utilization) == approx(
        (1, 0.5, 0.5), rel=0.04
    )


@pytest.mark.parametrize(("servers", "capacity"), [(3, 7), (2, 2)])
def test_mmck(servers, capacity):
    weights = np.cumprod([1] + [2.5 / min(n, servers) for n in range(1, capacity + 1)])
    shares = weights / weights.sum()
    processor = am.Processor(1, servers=servers, capacity=capacity)
    run_line(am.PoissonGenerator(2.5), processor, until=1e5)
    assert processor.lost / processor.arrived == approx(shares[-1], rel=0.05)
    assert processor.mean_present == approx(shares @ np.arange(capacity + 1), rel=0.015)


@pytest.mark.parametrize(
    ("service", "second_moment"),
    [(0.5, 0.25), (lambda rng: rng.uniform(0, 1), 1 / 3), (stats.gamma(2, scale=0.25), 0.375)],
)
def test_mg1_follows_pollaczek_khinchine(service, second_moment):
    sink = run_line(am.PoissonGenerator(1), am.Processor(service=service))
    assert sink.mean_wait == approx(second_moment / (2 * (1 - 0.5)), rel=0.04)


def test_two_priorities_follow_cobham():
    def classify(job, rng):
        job.priority = rng.integers(2)

    top = dm.Coupled()
    source, processor = (
        top.add(am.PoissonGenerator(0.6, make=classify)),
        top.add(am.Processor(1, discipline="priority")),
    )
    top.connect(source.out, processor.jobs)
    simulator, waits = dm.Simulator(top), ([], [])
    simulator.listen(processor.done, lambda time, job: waits[job.priority].append(job.waited))
    simulator.run(until=3e5)
    assert [np.mean(wait) for wait in waits] == approx([0.6 / 0.7, 0.6 / (0.7 * 0.4)], rel=0.06)


def test_a_delay_is_an_infinite_server_queue():
    sink = run_line(am.PoissonGenerator(50), delay := am.Delay(lambda rng: rng.exponential(8)), until=2000)
    assert (sink.mean_time, sink.mean_wait) == approx((8, 0), rel=0.02)
    assert delay.present == approx(400, abs=80)


def test_a_jackson_network_with_feedback():
    routing = np.array([[0, 0.5, 0.3, 0.2], [0.2, 0, 0.3, 0.5], [0.1, 0.1, 0.1, 0.7]])  # the last way leaves
    rates = np.array([2.5, 1.5, 1.2])
    top = dm.Coupled()
    source, sink = top.add(am.PoissonGenerator(1)), top.add(am.Sink())
    nodes = [top.add(am.Processor(rate)) for rate in rates]
    top.connect(source.out, nodes[0].jobs)
    for node, weights in zip(nodes, routing, strict=True):
        router = top.add(am.Router(4, weights=weights))
        top.connect(node.done, router.jobs)
        for out, target in zip(router.outs, [*nodes, sink], strict=True):
            top.connect(out, target.jobs)
    dm.Simulator(top).run(until=3e5)
    flows = np.linalg.solve(np.eye(3) - routing[:, :3].T, [1, 0, 0])
    lengths = flows / (rates - flows)
    assert [node.mean_present for node in nodes] == approx(lengths, rel=0.04)
    assert sink.mean_time == approx(lengths.sum(), rel=0.03)
    assert source.count == sink.count + sum(node.present for node in nodes)


def run_dispatcher(ways, load, until, **options):
    top = dm.Coupled()
    source = top.add(am.PoissonGenerator(load * ways))
    router = top.add(am.Router(ways, policy="shortest", **options))
    top.connect(source.out, router.jobs)
    processors = [top.add(am.Processor(1)) for _ in range(ways)]
    for processor, out, length in zip(processors, router.outs, router.lengths, strict=True):
        top.connect(out, processor.jobs)
        top.connect(processor.occupancy, length)
    dm.Simulator(top).run(until=until)
    return [processor.mean_present for processor in processors]


def test_joining_the_shorter_of_two_queues_matches_its_markov_chain():
    states = list(itertools.product(range(15), repeat=2))
    generator = np.zeros((len(states), len(states)))
    for row, (a, b) in enumerate(states):
        left = 1.2 * (0.5 if a == b else a < b)
        for target, rate in {(a + 1, b): left, (a, b + 1): 1.2 - left, (a - 1, b): 1, (a, b - 1): 1}.items():
            if target in states:
                generator[row, [states.index(target), row]] += rate, -rate
    shares = np.linalg.lstsq(np.vstack([generator.T, np.ones(225)]), np.eye(226)[-1])[0]
    assert run_dispatcher(2, 0.6, 1e5) == approx(shares @ np.array(states), rel=0.035)


def test_two_choices_among_many_queues_approach_mitzenmachers_limit():
    limit = sum(0.6 ** (2**k - 1) for k in range(1, 9))
    assert np.mean(run_dispatcher(200, 0.6, 1000, choices=2)) == approx(limit, rel=0.025)


@pytest.mark.parametrize(
    ("options", "integral"),
    [
        ({"rate": 3}, lambda t: 3 * t),
        ({"rate": lambda t: 2 + 2 * math.sin(t), "peak": 4}, lambda t: 2 * t + 2 - 2 * np.cos(t)),
        (
            {"rate": {1: 5, 2: 0, 2.5: 1}, "period": 3},
            lambda t: t // 3 * 5.5 + np.interp(t % 3, [1, 2, 2.5, 3], [0, 5, 5, 5.5]),
        ),
        ({"rate": {0: 10, 500: 0}}, lambda t: 10 * np.minimum(t, 500)),
    ],
)
def test_poisson_arrivals_have_unit_exponential_gaps_on_the_scale_of_the_integrated_rate(options, integral):
    simulator, times = dm.Simulator(source := am.PoissonGenerator(**options)), []
    simulator.listen(source.out, lambda time, job: times.append(time))
    simulator.run(until=3000)
    assert stats.kstest(np.diff(integral(np.array(times))), "expon").pvalue > 0.001
    assert len(times) == approx(integral(3000), abs=4 * math.sqrt(integral(3000)))
