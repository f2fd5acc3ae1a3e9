import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import devsmarkov as dm
from coupled_models import AllocationNetwork

EVENTS = st.sampled_from(["asynchronous", "simultaneous"])
TRIANGLE = [(0, 1), (1, 2), (2, 0)]


@st.composite
def networks(draw):
    """A random tree with some more edges, and loads and qualities for it."""
    size = draw(st.integers(2, 6))
    edges = [(draw(st.integers(0, node - 1)), node) for node in range(1, size)]
    edges += draw(st.lists(st.sampled_from(list(itertools.combinations(range(size), 2))), max_size=4))
    load = draw(st.lists(st.just(0.0) | st.floats(0, 100), min_size=size, max_size=size))
    quality = draw(st.just([1.0] * size) | st.lists(st.floats(0.3, 3), min_size=size, max_size=size))
    return edges, load, np.array(quality)


@pytest.mark.filterwarnings("ignore:Node .* lies behind a poorer node")
@settings(max_examples=40)
@given(networks(), EVENTS, st.integers(0, 99))
def test_without_delay_load_is_conserved_and_never_negative_and_v_never_rises(given, events, seed):
    edges, load, quality = given
    network = AllocationNetwork(edges, load, quality, events=events, record=True)
    simulator, highest = dm.Simulator(network, seed=seed), np.inf
    while simulator.now < 8:
        simulator.step()
        now = network.load
        assert abs(now.sum() - sum(load)) < 1e-9
        assert now.min() >= 0
        previous, highest = highest, ((now + 1) / quality)[now > 0].max(initial=0)
        assert highest <= previous + 1e-9
    history = network.history.values
    assert history[[0, -1]].tolist() == [load, network.load.tolist()]
    assert not dm.invalidate(history[[0, *range(len(history))]], quality=quality).invalidated


@settings(max_examples=20)
@given(networks(), EVENTS)
def test_the_state_converges_to_the_ideal_free_distribution(given, events):
    edges, load, quality = given
    load[0] += 60  # Enough for the paper's condition (4).
    network = AllocationNetwork(edges, load, quality, events=events)
    simulator = dm.Simulator(network)
    ideal = quality * (sum(load) + len(load)) / quality.sum() - 1
    while np.abs(network.load - ideal).max() > 1e-4:
        assert simulator.now < 5000
        simulator.run(simulator.now + 20)
    assert network.ideal == pytest.approx(ideal)


@pytest.mark.filterwarnings("ignore:Node .* lies behind a poorer node")
@settings(max_examples=25)
@given(networks(), EVENTS, st.sampled_from([0, 0.5, 2]), st.sampled_from([0, 0.5, 2]))
def test_with_delays_load_is_still_conserved_and_never_negative(given, events, information, transfer):
    network = AllocationNetwork(*given, events=events, information_delay=information, transfer_delay=transfer)
    simulator = dm.Simulator(network)
    while simulator.now < 8:
        simulator.step()
        assert abs(network.load.sum() + network.incoming.sum() - sum(given[1])) < 1e-9
        assert network.load.min() >= 0


def after(until, *arguments, **options):
    network = AllocationNetwork(*arguments, **options)
    dm.Simulator(network).run(until)
    return network


def test_a_hub_sends_to_one_neighbour_in_an_event():
    star = [(0, leaf) for leaf in range(1, 5)]
    assert after(1, star, [12, 4, 0, 4, 4], events="simultaneous").load.tolist() == [6, 4, 6, 4, 4]


def test_a_hub_receives_the_difference_over_its_degree_plus_one_from_each_neighbour():
    star = [(0, leaf) for leaf in range(1, 4)]
    assert after(1, star, [0, 4, 8, 12], events="simultaneous").load.tolist() == [6, 3, 6, 9]


def test_delays_hold_back_requests_and_transfers():
    options = {"events": "simultaneous", "rate": 0.1, "information_delay": 1, "transfer_delay": 2}
    states = [after(until, [(0, 1)], [8, 0], **options) for until in (10.9, 11, 13)]
    assert [network.load.tolist() for network in states] == [[8, 0], [4, 0], [4, 4]]
    assert [network.incoming.tolist() for network in states] == [[0, 0], [0, 4], [0, 0]]


def test_a_node_acts_about_once_a_unit_of_time():
    simulator = dm.Simulator(AllocationNetwork([(0, 1)], [5, 5]))
    simulator.run(1000)
    assert simulator.transitions == pytest.approx(2 * 2 * 1000, rel=0.07)  # The asker's, and its neighbour's.


def test_a_poor_node_is_emptied():
    assert after(100, TRIANGLE, [0, 0, 4], [5, 1, 0.1]).load == pytest.approx([4, 0, 0], abs=1e-9)


def test_an_empty_node_that_bars_the_way_is_warned_of():
    with pytest.warns(dm.DevsmarkovWarning, match="Node 2 lies behind a poorer node"):
        network = after(50, [(0, 1), (1, 2)], [4, 0, 0], [1, 0.1, 1])
    assert (network.load.tolist(), network.ideal.tolist()) == ([4, 0, 0], [2, 0, 2])


def test_graphs_come_as_lists_arrays_and_networkx():
    expected = after(5, [(0, 1), (1, 2)], [9, 0, 3]).load.tolist()
    named = {"a": 9, "b": 0, "c": 3}
    for edges, load in [
        (np.array([[0, 1], [1, 2]]), np.array([9, 0, 3])),
        (iter([(0, 1), (1, 0), (2, 1)]), iter([9, 0, 3])),
        (nx.Graph([(2, 1), (1, 0)]), [9, 0, 3]),
        (nx.path_graph("abc"), dict(reversed(named.items()))),
        ([("a", "b"), ("b", "c")], named),
    ]:
        assert after(5, edges, load).load.tolist() == expected


def test_a_network_can_be_pickled():
    twin = pickle.loads(pickle.dumps(AllocationNetwork(TRIANGLE, [9, 0, 3], record=True)))
    dm.Simulator(twin).run(5)
    assert twin.history.values[-1].tolist() == after(5, TRIANGLE, [9, 0, 3]).load.tolist()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([(0, 1), (2, 3)], [1] * 4), {}, "disconnected: no path of edges leads from node 0 to node 2"),
        ((TRIANGLE, [1] * 4), {}, "does load have too many entries"),
        ((TRIANGLE, [1] * 2), {}, "node 2, but load has length 2"),
        ((nx.path_graph(3), [1] * 2), {}, "load has 2 entries, not 3"),
        ((nx.path_graph(3), 6), {}, "load must be a list"),
        ((nx.path_graph("ab"), {"a": 1}), {}, "load .* 'b'"),
        ((nx.DiGraph([(0, 1)]), [1, 1]), {}, "directed"),
        (([(0, 1), (1, 1)], [1, 1]), {}, "self-loop"),
        (([(0, 1, 2)], [1, 1]), {}, "edges must be pairs"),
        (([], []), {}, "load is empty"),
        ((TRIANGLE, [1, -1, 1]), {}, r"load\[1\] must be zero or more"),
        ((TRIANGLE, [1] * 3, [1, 1, 0]), {}, r"quality\[2\] must be positive"),
        ((TRIANGLE, [1] * 3, [1, 1]), {}, "quality has 2 entries, not 3"),
        ((TRIANGLE, [1] * 3), {"rate": -1}, "rate must be positive"),
        ((TRIANGLE, [1] * 3), {"transfer_delay": -1}, "transfer_delay must be zero or more"),
        ((TRIANGLE, [1] * 3), {"events": "sync"}, "events must be one of"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, options, message):
    with pytest.raises(dm.InputError, match=message):
        AllocationNetwork(*arguments, **options)


def test_replications_measure_the_loads_by_default():
    result = dm.replicate(lambda: AllocationNetwork(TRIANGLE, [9, 0, 0]), until=50, replications=3)
    assert result.samples["load"] == pytest.approx(np.full((3, 3), 3))


def test_history_needs_recording():
    with pytest.raises(dm.InputError, match="record=True"):
        dm.invalidate(after(1, TRIANGLE, [1, 2, 3]).history)
