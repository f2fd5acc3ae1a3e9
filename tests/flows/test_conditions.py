import itertools
import math

import numpy as np
import pytest

import devsmarkov as dm
from tests.flows import slow

# Each shape is a ring of clusters; (0,) is the outside.
SHAPES = {
    "single": [(0,), (1,)],
    "linear": [(0,), (1,), (2,), (3,)],
    "cycle of two": [(1,), (2,)],
    "cyclic": [(1,), (2,), (3,)],
    "one cluster": [(0,), (1, 2)],
    "clusters": [(0,), (3,), (1, 2), (4,)],
    "closed clusters": [(1, 3), (2,), (4,)],
}


def level(state, cluster):
    return sum(state[node - 1] for node in cluster if node)


def ways(ring):
    for behind, ahead in zip(ring, ring[1:] + ring[:1], strict=True):
        yield behind, ahead, 1
        if len(ring) > 2:
            yield ahead, behind, -1


def random_pair(ring, rng, spoiled):
    """Two networks whose rates straddle monotone ones, and so meet the conditions but for a spoiled share."""
    nodes = max(map(max, ring))
    capacities = tuple(rng.integers(1, 3 if nodes > 3 else 4, nodes).tolist())
    states = slow.box(capacities)
    tables = {}, {}
    for sources, targets, sign in ways(ring):
        links = list(itertools.product(sources, targets))
        push, drag = (np.cumsum(rng.random(8)) + 0.2 for _ in range(2))
        for table, side in zip(tables, (-sign, sign), strict=True):
            for state in states:
                factor = (4 if rng.random() < spoiled else rng.uniform(0.8, 1)) ** -side
                total = factor * push[level(state, sources)] / drag[level(state, targets)]
                free = [link for link in links if slow.rate(capacities, {link: lambda _: 1}, link, state)]
                for link, share in zip(free, rng.dirichlet(np.ones(len(free))), strict=True):
                    table.setdefault(link, {})[state] = total * share
    for cluster, table in itertools.product(ring, tables):
        for link in itertools.permutations(cluster, 2):
            table[link] = dict(zip(states, 3 * rng.random(len(states)), strict=True))
    start = (1, *(int(rng.integers(capacity + 1)) for capacity in capacities[1:]))
    return capacities, [{link: rates.__getitem__ for link, rates in table.items()} for table in tables], start


def broken_pairs(ring, capacities, rates, states):
    """Every (sources, targets, x, y) that breaks a condition, by trying all pairs of states."""
    for sources, targets, sign in ways(ring):
        links = list(itertools.product(sources, targets))
        totals = [
            {x: sum(slow.rate(capacities, own, link, x) for link in links) for x in reached}
            for own, reached in zip(rates, states, strict=True)
        ]
        for x, y in itertools.product(*states):
            behind = sign * (level(x, sources) - level(y, sources)) <= 0
            ahead = sign * (level(x, targets) - level(y, targets)) >= 0
            if behind and ahead and sign * (totals[0][x] - totals[1][y]) > 1e-9:
                yield sources, targets, x, y


@pytest.mark.parametrize("shape", SHAPES)
def test_the_verdict_is_that_of_all_pairs_and_when_it_holds_the_exact_net_flows_are_ordered(shape):
    ring, rng, verdicts = SHAPES[shape], np.random.default_rng(1), set()
    clusters = [cluster for cluster in ring if cluster != (0,)]
    for seed in range(9):
        capacities, rates, start = random_pair(ring, rng, spoiled=0.15 * (seed % 3 == 0))
        lower, upper = (dm.MarkovNetwork(capacities, own, start=start) for own in rates)
        result = dm.compare_flows(lower, upper, clusters=clusters)
        broken = set(broken_pairs(ring, capacities, rates, [lower.chain().states, upper.chain().states]))
        assert result.ordered == (not broken)
        verdicts.add(result.ordered)
        if witness := result.witness:
            ends = (end if isinstance(end, tuple) else (end,) for end in witness.link)
            assert (*ends, witness.lower_state, witness.upper_state) in broken
            continue
        for sources, targets, sign in ways(ring):
            if sign > 0:
                low, high = (
                    n.flow_distribution((sources, targets), 1.5, net=len(ring) > 2) for n in (lower, upper)
                )
                assert all(low.at_least(k) <= high.at_least(k) + 1e-10 for k in low.counts)
        assert dm.flows.simulate_flows(lower, upper, clusters=clusters, until=10, seed=seed).ordered
    assert verdicts == {True, False}


@pytest.mark.parametrize("build", [slow.single_servers, slow.many_servers])
@pytest.mark.parametrize("any_start", [False, True])
def test_the_balanced_tandem_is_proved_below_the_original_and_not_above(build, any_start):
    proof = dm.compare_flows(build(balanced=True), build(), any_start=any_start)
    assert proof
    assert [condition.link for condition in proof.conditions] == [(0, 1), (1, 2), (2, 0)]
    assert str(proof).startswith("Proved: from any common start" if any_start else "Proved: from (0, 0)")
    assert not dm.compare_flows(build(), build(balanced=True), any_start=any_start)


def test_a_failure_names_the_link_and_the_pair_of_states_and_claims_no_reversal():
    result = dm.compare_flows(slow.slowing_server(balanced=True), slow.slowing_server())
    witness = result.witness
    assert (witness.link, witness.lower_rate, witness.upper_rate) == ((1, 2), 10, 1)
    assert (witness.lower_state[0], witness.upper_state[0]) == (1, 2)
    assert "Not proved" in str(result)
    assert "may still be ordered" in str(result)


def test_smaller_buffers_and_an_extra_way_back_are_proved_worse():
    rates = {(0, 1): 2.0, (1, 2): 3.0, (2, 0): 2.0}
    plain = dm.MarkovNetwork((3, 4), rates)
    for worse in (dm.MarkovNetwork((3, 2), rates), dm.MarkovNetwork((3, 4), {**rates, (2, 1): 0.5})):
        assert dm.compare_flows(worse, plain).ordered
        assert not dm.compare_flows(plain, worse).ordered


def test_only_reachable_states_count_unless_any_start_is_asked():
    lower = dm.MarkovNetwork((5,), {(0, 1): lambda x: x[0] != 2, (1, 0): lambda x: 9 if x[0] > 2 else 1})
    upper = dm.MarkovNetwork((5,), {(0, 1): 1, (1, 0): 1})
    assert dm.compare_flows(lower, upper).ordered
    assert dm.compare_flows(lower, upper, any_start=True).witness.lower_rate == 9


def test_closed_networks_without_a_start_are_compared_for_every_start():
    slower, faster = (dm.MarkovNetwork((2, 2, 2), {(1, 2): 1, (2, 3): rate, (3, 1): 1}) for rate in (1, 2))
    assert dm.compare_flows(slower, faster).start is None
    assert dm.compare_flows(slower, faster).ordered
    assert dm.compare_flows(faster, slower).witness.link == (2, 3)


def test_many_levels_need_no_table_of_all_pairs_of_levels():
    slower, faster = (
        dm.MarkovNetwork((math.inf,) * 2, {(1, 2): rate, (2, 1): 1}, start=(50_000, 0)) for rate in (1, 2)
    )
    assert dm.compare_flows(slower, faster).ordered


def test_rates_that_differ_only_by_rounding_count_as_equal():
    above, below = (dm.MarkovNetwork((1,), {(0, 1): rate, (1, 0): 1}) for rate in (0.1 + 0.2, 0.3))
    assert dm.compare_flows(above, below).ordered
    assert not dm.compare_flows(above, below, tolerance=0).ordered


LINE = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (3, 0): 1}


@pytest.mark.parametrize(
    ("upper", "options", "complaint"),
    [
        (dm.MarkovNetwork((1, 1), {(0, 1): 1}), {}, "lower has 3 nodes and upper has 2"),
        (dm.MarkovNetwork((1, 1, 1), {(1, 2): 1}), {}, "only upper is closed"),
        (dm.MarkovNetwork((1, 1, 1), LINE, start=(1, 0, 0)), {}, r"upper at \(1, 0, 0\)"),
        (dm.MarkovNetwork((1, 1, 1), {**LINE, (1, 3): 1}), {}, r"Link \(1, 3\) of upper does not fit"),
        (dm.MarkovNetwork((1, 1, 1), LINE), {"clusters": [[1], [2]]}, "node 3 0 times"),
        (dm.MarkovNetwork((1, 1, 1), LINE), {"clusters": [[1, 2], [2, 3]]}, "node 2 2 times"),
        (dm.MarkovNetwork((1, 1, 1), LINE, limit=7), {"any_start": True}, "allow 8 states"),
        (dm.MarkovNetwork((1, 1, math.inf), LINE), {"any_start": True}, "finite capacity"),
        ("network", {}, "upper must be a MarkovNetwork"),
    ],
)
def test_networks_that_cannot_be_compared_are_refused(upper, options, complaint):
    with pytest.raises(dm.InputError, match=complaint):
        dm.compare_flows(dm.MarkovNetwork((1, 1, 1), LINE), upper, **options)
