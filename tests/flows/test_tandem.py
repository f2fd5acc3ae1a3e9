import math
import pickle
from fractions import Fraction

import pytest

import devsmarkov as dm
from coupled_models import TandemQueue
from tests.flows import slow


def test_the_product_form_gives_the_reference_throughputs():
    assert TandemQueue(2, (3, 2), (3, 2)).bound().throughput == pytest.approx(228 / 187)
    assert TandemQueue(3, (1, 2), (4, 3), servers=math.inf).bound().throughput == pytest.approx(9048 / 4267)


def test_the_product_form_is_the_steady_state_of_the_balanced_chain():
    chain = slow.single_servers(balanced=True).chain()
    weights = [(2 / 3) ** first for first, _ in chain.states]
    assert chain.stationary() == pytest.approx([weight / sum(weights) for weight in weights])


def test_with_more_stations_the_bound_is_still_exact_for_the_balanced_and_proved_for_the_original():
    design = {"arrival_rate": 2.5, "service_rates": (1, 3, 0.9, 4), "capacities": (4, 2, 5, 1)}
    original, balanced = (
        TandemQueue(**design, servers=(3, 1, 4, 1), balanced=flag) for flag in (False, True)
    )
    bound = original.bound()
    assert bound.throughput == pytest.approx(balanced.network.throughput(balanced.departures))
    assert bound.loss == pytest.approx(balanced.network.loss(balanced.arrivals))
    assert bound.blocking == pytest.approx(balanced.network.blocking(balanced.arrivals))
    assert bound.proved
    assert dm.compare_flows(balanced, original).ordered


@pytest.mark.parametrize(("arrivals", "servers"), [(50, 1), (1, 1), (3000, 2000)])
def test_buffers_in_the_thousands_match_exact_arithmetic(arrivals, servers):
    odds = 0
    for rate, capacity in [(2, 2500), (3, 2000)]:
        full, total = 1, 0  # both are multiplied by the product of the service rates so far
        for jobs in range(1, capacity + 1):
            full, total = full * arrivals, (total + full) * rate * min(jobs, servers)
        odds += Fraction(full, total)
    bound = TandemQueue(arrivals, (2, 3), (2500, 2000), servers=servers).bound()
    assert bound.throughput == pytest.approx(float(arrivals / (1 + odds)), rel=1e-12)
    assert bound.blocking == pytest.approx(float(odds / (1 + odds)), rel=1e-9, abs=0)


def test_a_server_that_slows_down_reverses_the_order_and_the_bound_says_so():
    original = slow.slowing_server()
    with pytest.warns(dm.DevsmarkovWarning, match="Station 1 slows down"):
        bound = original.bound()
    assert not bound.proved
    assert bound.throughput == pytest.approx(1.447368, abs=1e-6)
    assert original.network.throughput((2, 0)) == pytest.approx(1.347905, abs=1e-6)


def test_the_tandem_is_a_model_to_simulate():
    line = TandemQueue(2, (3, 2), (3, 2))
    dm.Simulator(line, seed=3).run(until=2000)
    assert line.flows[line.departures] / 2000 == pytest.approx(147939 / 104411, rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "options", "complaint"),
    [
        ((0, (1, 1), 2), {}, "arrival_rate"),
        ((1, (), 2), {}, "one entry a station"),
        ((1, (1, 1), (2, 2, 2)), {}, "one for each station"),
        ((1, (1, 1), (2, 0)), {}, r"capacities\[1\]"),
        ((1, (1, 1), 2), {"servers": 0}, "servers"),
        ((1, (1, lambda jobs: 2 - jobs), 2), {}, "station 2 with 2 jobs must be positive"),
        ((1, (1, lambda jobs: [1][jobs]), 2), {}, "station 2 with 1 jobs raised IndexError"),
        ((1, (1, math.sqrt), 2), {"servers": 2}, "leave servers at 1"),
    ],
)
def test_a_bad_tandem_is_refused(arguments, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        TandemQueue(*arguments, **options)


def test_a_tandem_can_be_pickled():
    twin = pickle.loads(pickle.dumps(TandemQueue(2, (3, 2), (3, 2), balanced=True)))
    assert twin.network.throughput(twin.departures) == pytest.approx(228 / 187)
