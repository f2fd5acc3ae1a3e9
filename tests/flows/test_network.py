import math
import pickle

import numpy as np
import pytest
from scipy import linalg, stats

import devsmarkov as dm
from tests.flows import slow


def test_rates_into_a_full_node_and_out_of_an_empty_one_are_zero_unasked():
    network = dm.MarkovNetwork((2,), {(0, 1): lambda x: 1 / (2 - x[0]), (1, 0): lambda x: 1 / x[0]})
    chain = network.chain()
    assert chain.states == ((0,), (1,), (2,))
    assert chain.matrix.toarray().tolist() == [[-0.5, 0.5, 0], [1, -2, 1], [0, 0.5, -0.5]]


@pytest.mark.parametrize("unused_node", [0, math.inf])
def test_the_chain_holds_each_reachable_state_once_with_its_rates(unused_node):
    capacities = (9, 7, 8, 3, 0)
    links = [(0, 1), (1, 2), (2, 1), (2, 4), (4, 3), (3, 0), (1, 3)]
    rates = {link: lambda x, link=link: 1 + hash((link, x)) % 7 for link in links}
    chain = dm.MarkovNetwork((*capacities[:-1], unused_node), rates).chain()
    assert sorted(chain.states) == slow.box(capacities)
    moves = chain.matrix.todok()
    for state in chain.states[::17]:
        for link in links:
            if expected := slow.rate(capacities, rates, link, state):
                assert moves[chain.index(state), chain.index(slow.moved(state, link))] == expected


def test_a_single_queue_has_the_textbook_throughput_loss_and_blocking():
    network = dm.MarkovNetwork((4,), {(0, 1): 2.0, (1, 0): 3.0})
    full = (2 / 3) ** 4 / sum((2 / 3) ** k for k in range(5))
    assert network.blocking((0, 1)) == pytest.approx(full)
    assert network.loss((0, 1)) == pytest.approx(2 * full)
    assert network.throughput((1, 0)) == pytest.approx(2 * (1 - full))
    assert network.blocking((1, 0)) == network.loss((1, 0)) == 0


def test_a_finite_source_loses_only_what_it_offers_to_a_full_node():
    network = dm.MarkovNetwork((2,), {(0, 1): lambda x: 5 - x[0], (1, 0): lambda x: x[0]})
    assert network.loss((0, 1)) == pytest.approx(3 * 10 / (1 + 5 + 10))  # Engset's formula


def test_a_closed_network_keeps_its_jobs_and_has_gordon_and_newells_throughput():
    network = dm.MarkovNetwork([math.inf] * 3, {(1, 2): 1.0, (2, 3): 1.0, (3, 1): 1.0}, start=(5, 0, 0))
    assert len(network.chain()) == math.comb(7, 2)
    assert network.throughput((3, 1)) == pytest.approx(5 / 7)


def test_a_link_may_join_groups_of_nodes():
    network = dm.MarkovNetwork((1, 1), {(0, 1): 1.0, (0, 2): 2.0, (1, 0): 1.0, (2, 0): 2.0})
    assert network.throughput(((1, 2), 0)) == pytest.approx(0.5 + 1)


@pytest.mark.parametrize(
    ("build", "balanced", "throughput", "departures"),
    [
        (slow.single_servers, False, 147939 / 104411, 12.62424168),
        (slow.single_servers, True, 228 / 187, 11.18680061),
        (slow.many_servers, False, 2.29777417, 20.23890448),
        (slow.many_servers, True, 9048 / 4267, 18.75753163),
    ],
)
def test_tandems_have_their_reference_throughput_and_mean_departures(build, balanced, throughput, departures):
    network = build(balanced)
    for link in network.links:
        assert network.throughput(link) == pytest.approx(throughput, abs=1e-8)
    assert network.mean_flow((2, 0), 10) == pytest.approx(departures, abs=1e-8)
    assert network.flow_distribution((2, 0), 10).mean == pytest.approx(departures, abs=1e-8)


def test_the_balanced_tandem_loses_arrivals_whenever_either_node_is_full():
    network = slow.single_servers(balanced=True)
    assert (3, 2) not in network.chain().states
    assert network.blocking((0, 1)) == pytest.approx(73 / 187)
    assert network.loss((0, 1)) == pytest.approx(2 * 73 / 187)


def test_arrivals_that_are_never_blocked_are_poisson():
    law = dm.MarkovNetwork((80,), {(0, 1): 2.0, (1, 0): 7.0}).flow_distribution((0, 1), 6)
    assert law.probabilities == pytest.approx(stats.poisson.pmf(law.counts, 12), abs=1e-12)
    assert law.probabilities.sum() == pytest.approx(1, abs=1e-12)
    assert law.variance == pytest.approx(12)
    assert law.at_least(15) == pytest.approx(stats.poisson.sf(14, 12))


def test_a_net_flow_far_from_both_walls_is_skellam():
    network = dm.MarkovNetwork((120, 120), {(1, 2): 1.0, (2, 1): 2.0}, start=(60, 60))
    law = network.flow_distribution((1, 2), 3, net=True)
    assert law.probabilities == pytest.approx(stats.skellam.pmf(law.counts, 3, 6), abs=1e-12)
    assert network.mean_flow((1, 2), 3, net=True) == pytest.approx(-3)


def test_the_law_of_a_flow_matches_its_generating_function():
    network, z = slow.single_servers(), 0.6
    chain = network.chain()
    tilted = chain.matrix.toarray()
    for state in chain.states:
        if state[1]:
            tilted[chain.index(state), chain.index(slow.moved(state, (2, 0)))] *= z
    law = network.flow_distribution((2, 0), 4)
    assert z**law.counts @ law.probabilities == pytest.approx(linalg.expm(4 * tilted)[0].sum())


def test_nothing_has_flowed_at_time_zero():
    law = slow.single_servers().flow_distribution((2, 0), 0)
    assert (law.counts.tolist(), law.probabilities.tolist()) == ([0], [1.0])


@pytest.mark.parametrize(
    ("bad", "complaint"),
    [
        (lambda: -1, "the rate is -1"),
        (lambda: math.nan, "the rate is nan"),
        (lambda: math.inf, "the rate is inf"),
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: None, "TypeError"),
        (lambda: "2", "TypeError"),
    ],
)
def test_a_bad_rate_is_reported_with_its_link_and_state(bad, complaint):
    network = dm.MarkovNetwork((2, 2), {(0, 1): 1, (1, 2): lambda x: bad() if x == (2, 1) else 1, (2, 0): 1})
    for use in (network.chain, lambda: dm.Simulator(network.model()).run(until=1e3)):
        with pytest.raises(dm.InputError, match=rf"Link \(1, 2\) in state \(2, 1\): .*{complaint}"):
            use()


@pytest.mark.parametrize(
    ("capacities", "rates", "options", "complaint"),
    [
        ((), {(0, 1): 1}, {}, "capacities"),
        ((2, -1), {(0, 1): 1}, {}, r"capacities\[1\]"),
        ((2.5,), {(0, 1): 1}, {}, "whole number"),
        ((2,), {}, {}, "at least one link"),
        ((2,), {(0, 2): 1}, {}, "no node 2"),
        ((2,), {(1, 1): 1}, {}, "the same node"),
        ((2,), {1: 1}, {}, "A link is a pair"),
        ((2, 2), {(0, (1, 2)): 1}, {}, "single nodes"),
        ((2,), {(0, 1): -1}, {}, r"rate of link \(0, 1\) must be zero or more"),
        ((2,), {(0, 1): 1}, {"start": (3,)}, "3 jobs in node 1"),
        ((2,), {(0, 1): 1}, {"start": (1, 1)}, "one for each node"),
    ],
)
def test_a_bad_network_is_refused(capacities, rates, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        dm.MarkovNetwork(capacities, rates, **options)


def test_questions_without_an_answer_are_refused():
    with pytest.raises(dm.InputError, match=r"no link \(2, 1\); the links are \(0, 1\)"):
        slow.single_servers().throughput((2, 1))
    with pytest.raises(dm.InputError, match="closed and holds no job"):
        dm.MarkovNetwork((1, 1), {(1, 2): 1, (2, 1): 1}).chain()
    with pytest.raises(dm.LimitError, match="limit is 100"):
        dm.MarkovNetwork((math.inf,), {(0, 1): 1, (1, 0): 2}, limit=100).chain()
    with pytest.raises(dm.LimitError, match="Shorten the time"):
        slow.single_servers().flow_distribution((2, 0), 1e12)


def test_a_simulated_network_counts_each_link_and_conserves_jobs():
    network = dm.MarkovNetwork((math.inf, 2), {(0, 1): 1.0, (1, 2): 4.0, (2, 1): 1.0, (2, 0): 3.0})
    model = network.model()
    dm.Simulator(model, seed=1).run(until=2000)
    flows = model.flows
    assert model.state == (flows[0, 1] - flows[1, 2] + flows[2, 1], flows[1, 2] - flows[2, 1] - flows[2, 0])
    assert model.counters[2, 0].count == pytest.approx(2000, abs=4 * math.sqrt(2000))
    assert flows[2, 1] / flows[2, 0] == pytest.approx(1 / 3, rel=0.2)


def test_simulated_departures_follow_the_exact_law():
    network = slow.single_servers()
    law, counts = network.flow_distribution((2, 0), 3), []
    for seed in range(400):
        model = network.model()
        dm.Simulator(model, seed=seed).run(until=3)
        counts.append(model.flows[2, 0])
    tails = [np.mean(np.array(counts) >= k) - law.at_least(k) for k in range(9)]
    assert np.abs(tails).max() < 1.63 / math.sqrt(400)


def test_a_network_that_drains_goes_passive():
    simulator = dm.Simulator(dm.MarkovNetwork((3,), {(1, 0): 1.0}, start=(3,)).model())
    simulator.run()
    assert (simulator.model.state, simulator.model.flows) == ((0,), {(1, 0): 3})


def test_a_solved_network_pickles_without_its_tables():
    network = dm.MarkovNetwork((1000,), {(0, 1): 1.0, (1, 0): 2.0})
    expected = network.throughput((1, 0))
    assert len(pickle.dumps(network)) < 1000
    assert pickle.loads(pickle.dumps(network)).throughput((1, 0)) == expected


def test_a_network_with_two_fates_has_the_mean_of_their_throughputs():
    def if_empty(rate):
        return lambda x: rate * (sum(x) == 0)

    network = dm.MarkovNetwork((1, 1, 1), {(0, 1): if_empty(3), (0, 2): if_empty(1), (2, 3): 2, (3, 2): 2})
    assert network.throughput((2, 3)) == pytest.approx(1 / 4 * 1)


def test_loss_takes_the_offered_rate_where_the_links_own_does_not_show_it():
    one_caller = dm.MarkovNetwork((1,), {(0, 1): lambda x: 1 - x[0], (1, 0): 1})
    assert one_caller.loss((0, 1), offered=lambda x: 1 - x[0]) == 0
    balking = dm.MarkovNetwork((2,), {(0, 1): lambda x: 2 / (1 + x[0]), (1, 0): 2})  # shares 2:2:1
    assert balking.loss(np.array([0, 1]), offered=2) == pytest.approx(2 - 2 * 3 / 5)
    with pytest.raises(dm.InputError, match=r"in state \(0,\): offered= gives 1.5, which is less"):
        balking.loss((0, 1), offered=1.5)


@pytest.mark.parametrize("capacity", [4, 10**9])
def test_states_are_found_alike_with_a_slot_each_and_by_hashing(capacity):
    ring = {(1, 2): 1, (2, 3): lambda x: 1, (3, 4): 1, (4, 1): 1, (3, 1): 0}
    network = dm.MarkovNetwork((capacity,) * 4, ring, start=(4, 0, 0, 0))
    assert sorted(network.chain().states) == [state for state in slow.box((4,) * 4) if sum(state) == 4]
    assert network.throughput((4, 1)) == pytest.approx(4 / 7)  # jobs / (jobs + nodes - 1)


def test_replications_measure_every_throughput_by_default():
    result = dm.replicate(slow.single_servers().model, until=200, replications=6)
    assert result.mean("throughput 2->0") == pytest.approx(147939 / 104411, rel=0.08)
