import numpy as np
import pytest

import devsmarkov as dm
from tests.flows import slow


def test_each_marching_network_keeps_its_own_throughput_and_the_order_holds():
    model = dm.flows.MarchingSoldiers(slow.single_servers(balanced=True), slow.single_servers())
    simulator = dm.Simulator(model, seed=2)
    simulator.run(until=3000)
    assert (simulator.now, model.acceptor.broken_at) == (3000, None)
    for counters, expected in zip(model.counters, (228 / 187, 147939 / 104411), strict=True):
        assert counters[2, 0].count / 3000 == pytest.approx(expected, rel=0.04)


def test_equal_networks_march_in_step():
    path = dm.flows.simulate_flows(slow.many_servers(), slow.many_servers(), until=20)
    assert path.lower[-1].min() > 0
    assert np.array_equal(path.lower, path.upper)


def test_the_acceptor_stops_the_run_where_the_order_breaks():
    lower, upper = slow.single_servers(), slow.single_servers(balanced=True)
    simulator = dm.Simulator(dm.flows.MarchingSoldiers(lower, upper), seed=5)
    simulator.run(until=1000)
    acceptor = simulator.model.acceptor
    assert simulator.stopped_by is acceptor
    path = dm.flows.simulate_flows(lower, upper, until=simulator.now + 5, seed=5)
    step, column = np.argwhere(path.lower > path.upper)[0]
    assert (path.times[step], path.links[column]) == (simulator.now, acceptor.broken_link)
    assert (path.ordered, path.broken_at) == (False, simulator.now)


def test_net_flows_account_for_the_state():
    rates = {(0, 1): 2.0, (1, 0): 0.5, (1, 2): 3.0, (2, 1): 1.0, (2, 0): 2.0, (0, 2): 0.3}
    model = dm.flows.MarchingSoldiers(
        dm.MarkovNetwork((3, 2), rates), dm.MarkovNetwork((5, 4), rates), stop=False
    )
    dm.Simulator(model).run(until=50)
    for state, flows in zip(model.states, (model.acceptor.lower, model.acceptor.upper), strict=True):
        assert state == tuple(-np.diff(flows))


def test_every_result_with_a_picture_draws_it_with_a_title_and_labels():
    original, balanced = slow.single_servers(), slow.single_servers(balanced=True)
    path = dm.flows.simulate_flows(original, balanced, until=30)
    rewards = dm.flows.compare_rewards(original, balanced, link=(2, 0), steps=30)
    for result in (path, rewards, original.flow_distribution((2, 0), 5)):
        for view in dm.report.views(result):
            ax = dm.plot(result, view)
            assert all([ax.get_title(loc="left"), ax.get_xlabel(), ax.get_ylabel()])
    assert dm.plot(path, link=(1, 2)).lines[0].get_ydata()[-1] == path.upper[-1, 1]


def test_a_forked_march_goes_on_as_the_original_does():
    simulator = dm.Simulator(dm.flows.MarchingSoldiers(slow.many_servers(balanced=True), slow.many_servers()))
    simulator.run(until=5)
    twin = simulator.fork()
    for run in (simulator, twin):
        run.run(until=20)
    assert twin.model.acceptor.upper == simulator.model.acceptor.upper
    assert twin.model.states == simulator.model.states
