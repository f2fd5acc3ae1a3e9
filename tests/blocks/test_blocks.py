import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import atomic_models as am
import devsmarkov as dm


def heard(block, port, arrivals=(), until=None):
    """What a block sends on a port, given (time, message) arrivals."""
    simulator, sent = dm.Simulator(block), []
    simulator.listen(port, lambda time, value: sent.append((time, getattr(value, "id", value))))
    for time, message in arrivals:
        simulator.inject(block.jobs, message, at=time)
    simulator.run(until=until)
    return sent


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"times": np.array([0, 0.2, 0.9, 0.9])}, [0, 0.2, 0.9, 0.9]),
        ({"times": [1, 1, 1], "limit": 2}, [1, 1]),
        ({"times": []}, []),
        ({"gaps": [1, 0, 2]}, [1, 1, 3]),
        ({"gaps": 2, "limit": 3}, [2, 4, 6]),
        ({"gaps": np.float32(2), "limit": 0}, []),
    ],
)
def test_a_generator_replays_its_times_exactly(options, times):
    source = am.Generator(**options)
    assert heard(source, source.out) == [(time, number) for number, time in enumerate(times)]


def test_make_can_replace_the_job():
    source = am.Generator(1, limit=2, make=lambda job, rng: f"part {job.id}")
    assert heard(source, source.out) == [(1, "part 0"), (2, "part 1")]


@pytest.mark.parametrize(
    ("discipline", "order"), [("fifo", "abcde"), ("lifo", "aedcb"), ("priority", "acebd")]
)
def test_disciplines_order_the_queue_and_never_cut_service_short(discipline, order):
    jobs = [am.Job(name, priority=priority) for name, priority in zip("abcde", [9, 2, 1, 2, 1], strict=True)]
    processor = am.Processor(service=10, discipline=discipline)
    assert heard(processor, processor.done, enumerate(jobs)) == list(
        zip(range(10, 60, 10), order, strict=True)
    )


def test_a_jobs_size_scales_its_service_and_its_wait_is_recorded():
    jobs = [am.Job("a", size=3), am.Job("b", size=0), am.Job("c")]
    processor = am.Processor(service=2, initial=jobs)
    assert heard(processor, processor.done) == [(6, "a"), (6, "b"), (8, "c")]
    assert [job.waited for job in jobs] == [0, 6, 6]
    assert (processor.mean_present, processor.mean_waiting, processor.utilization) == (2.5, 1.5, 1)


def test_a_departure_makes_room_for_an_arrival_at_the_same_instant():
    processor = am.Processor(service=1, capacity=1)
    assert heard(processor, processor.rejected, [(0, "a"), (0, "b"), (0.5, "c"), (1, "d")]) == [
        (0, "b"),
        (0.5, "c"),
    ]


def test_occupancy_follows_arrivals_and_departures():
    processor = am.Processor(service=2, initial=1)
    assert heard(processor, processor.occupancy, [(1, "a")]) == [(0, 1), (1, 2), (2, 1), (4, 0)]


def test_a_delay_keeps_the_order_of_ties_and_lets_jobs_overtake():
    delays = [3, 3, 1]
    delay = am.Delay(lambda rng: delays.pop(0))
    assert heard(delay, delay.done, [(0, "a"), (0, "b"), (1, "c")]) == [(2, "c"), (3, "a"), (3, "b")]


def test_round_robin_takes_turns():
    router = am.Router(3, policy="round_robin")
    assert heard(router, router.outs[1], [(k // 2, k) for k in range(8)]) == [(0, 1), (2, 4), (3, 7)]
    assert router.counts == [3, 3, 2]


def test_the_shortest_queue_policy_spreads_a_batch():
    simulator = dm.Simulator(router := am.Router(3, policy="shortest"))
    simulator.inject(router.lengths[0], 4)
    for job in range(8):
        simulator.inject(router.jobs, job)
    simulator.run()
    assert router.counts == [0, 4, 4]


def test_a_shortest_queue_router_that_hears_no_lengths_warns():
    router = am.Router(2, policy="shortest")
    with pytest.warns(dm.DevsmarkovWarning, match="Router has heard no queue's length"):
        heard(router, router.outs[0], enumerate(range(300)))


def test_a_block_can_be_subclassed_in_python():
    class Counting(am.Processor):
        calls = 0

        def external(self, elapsed):
            self.calls += 1
            super().external(elapsed)

    simulator = dm.Simulator(Counting(service=1, initial=1))
    simulator.inject(simulator.model.jobs, "a")
    simulator.step()
    simulator = simulator.fork()
    simulator.run()
    assert (simulator.now, simulator.model.calls, simulator.model.completed) == (2, 1, 2)


@settings(max_examples=60)
@given(
    gaps=st.lists(st.sampled_from([0, 0.5, 1]), max_size=40),
    service=st.sampled_from([0, 0.5, 2, lambda rng: rng.integers(3)]),
    servers=st.integers(1, 3),
    room=st.integers(0, 3),
    policy=st.sampled_from(["random", "round_robin", "shortest"]),
    discipline=st.sampled_from(["fifo", "lifo", "priority"]),
    classic=st.booleans(),
)
def test_jobs_are_conserved_through_ties_and_zero_delays(
    gaps, service, servers, room, policy, discipline, classic
):
    top = dm.Coupled()
    source, router = top.add(am.Generator(gaps)), top.add(am.Router(2, policy=policy))
    delay, sink = top.add(am.Delay(service)), top.add(am.Sink(keep=True))
    top.connect(source.out, router.jobs)
    top.connect(delay.done, sink.jobs)
    processors = []
    for way in range(2):
        options = {"servers": servers, "capacity": servers + room, "discipline": discipline, "initial": way}
        processors.append(processor := top.add(am.Processor(service=service, **options)))
        top.connect(router.outs[way], processor.jobs)
        top.connect(processor.done, delay.jobs)
        top.connect(processor.rejected, sink.jobs)
        for length in router.lengths[way : way + 1]:
            top.connect(processor.occupancy, length)
    simulator = dm.Simulator(top, classic=classic)
    while simulator.step():
        for processor in processors:
            assert (
                processor.arrived - processor.completed - processor.lost
                == processor.present
                <= servers + room
            )
            assert processor.busy == min(processor.present, servers)
    assert sorted(job.id for _, job in sink.kept) == list(range(-1, len(gaps)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: am.Processor(), "either the rate"),
        (lambda: am.Processor(0), "rate must be positive"),
        (lambda: am.Processor(service="slow"), "service must be a number, a function"),
        (lambda: am.Processor(service=[1, 2]), "service must be a number, a function"),
        (lambda: am.Processor(1, servers=3, capacity=2), "capacity counts jobs in service too"),
        (lambda: am.Processor(1, capacity=2, initial=3), "more than the capacity"),
        (lambda: am.Processor(1, discipline="FIFO"), "discipline must be one of"),
        (lambda: am.Delay(-1), "delay must be zero or more"),
        (lambda: am.Generator(), "either gaps or times"),
        (lambda: am.Generator(times=[2, 1]), r"times\[1\] = 1.0 follows 2.0"),
        (lambda: am.Generator([1, math.nan]), r"gaps\[1\] must be a number"),
        (lambda: am.PoissonGenerator(math.sin), "peak, a bound on the rate, is needed"),
        (lambda: am.PoissonGenerator({0: 1, 5: 2}, period=5), "not within the period"),
        (lambda: am.Router(2, weights=[1]), "weights must be 2 numbers"),
        (lambda: am.Router(2, weights=[0, 0]), "the sum of weights must be positive"),
        (lambda: am.Router(2, choices=2), "choices is for policy='shortest'"),
        (
            lambda: am.Generator(lambda rng: -1, name="g"),
            "g at t=0: gaps gave -1.0: a delay cannot be negative",
        ),
        (
            lambda: am.PoissonGenerator(lambda t: 3, peak=2),
            "rate gave 3.0, which is not between 0 and peak=2",
        ),
        (lambda: am.Processor(1, initial=[am.Job(size=-1)]), "has size -1"),
    ],
)
def test_bad_settings_are_refused_by_name(make, message):
    with pytest.raises(dm.InputError, match=message):
        dm.Simulator(make()).run(until=100)


def test_the_kernel_and_blocks_load_neither_scipy_nor_matplotlib():
    script = (
        "import sys; from atomic_models import Delay, Generator, Processor, Router, Sink; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert {"scipy", "matplotlib", "devsmarkov.kernel"} & set(loaded.split()) == {"devsmarkov.kernel"}
