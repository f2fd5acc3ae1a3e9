import math

import numpy as np
import pytest

import devsmarkov as dm
from coupled_models import NeuronNet


def test_identical_blocks_lump_exactly_from_levels_to_counts():
    chain = dm.to_chain(NeuronNet(4))
    assert len({NeuronNet.levels(state) for state in chain.states}) == len(chain) == 4**4
    assert len(dm.lump(chain, keep=NeuronNet.counts).groups) == math.comb(4 + 3, 3)


def test_unequal_blocks_do_not():
    chain = dm.to_chain(NeuronNet(3, connectivity=0.5))
    assert dm.aggregation.evaluate(chain, NeuronNet.counts).epsilon > 0.01


def test_a_lone_block_follows_its_balance_equations():
    chain = dm.to_chain(NeuronNet(1, spontaneous=1, decay=1, exhaustion=2))
    # The net flow across each cut is the rate of bursts, 2 pi(high).
    np.testing.assert_allclose(chain.stationary(), np.array([6, 4, 2, 1]) / 13)


def test_a_simulated_net_spends_its_time_as_its_chain_does():
    net = NeuronNet(3, connectivity=0.7)
    chain = dm.to_chain(net)
    dm.Simulator(net, seed=1).run(until=3000)
    exact = np.bincount([state[0].level for state in chain.states], chain.stationary())
    shares = net.blocks[0].time_shares()
    simulated = np.bincount([state.level for state in shares], list(shares.values()))
    np.testing.assert_allclose(simulated, exact, atol=0.03)


def test_a_connectivity_above_one_is_refused():
    with pytest.raises(dm.InputError, match="connectivity"):
        NeuronNet(2, connectivity=1.5)
