import numpy as np
import pytest

import devsmarkov as dm
from atomic_models import ContinuousBlock, DiscreteBlock, MatrixBlock, SemiMarkovBlock
from devsmarkov.chains import HoldingTime

WEATHER = dm.Chain([[0, 0.1, 0.9], [0.5, 0.1, 0.4], [0.5, 0.4, 0.1]], ["Sunny", "Rainy", "Cloudy"])
CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
SHARES = [
    (WEATHER, np.array([13, 9, 17]) / 39),
    (dm.Chain.from_rates([[0, 3], [1, 0]]), [0.25, 0.75]),
    (
        dm.Chain.semi_markov(
            CYCLE, [HoldingTime.uniform(0, 1), HoldingTime.constant(1), HoldingTime.exponential(0.5)]
        ),
        [0.25, 0.5, 0.25],
    ),
]


class Recorder(dm.Atomic):
    def __init__(self):
        super().__init__()
        self.inbox, self.seen = self.add_input("inbox"), []

    def external(self, elapsed):
        self.seen.extend((self.now, value) for value in self.inbox)


def record(block, port, until=None):
    model = dm.Coupled()
    model.add(block)
    recorder = model.add(Recorder())
    model.connect(port, recorder.inbox)
    dm.Simulator(model).run(until=until)
    return recorder.seen


@pytest.mark.parametrize("kind", [DiscreteBlock, ContinuousBlock, SemiMarkovBlock])
@pytest.mark.parametrize(("chain", "shares"), SHARES, ids=lambda value: getattr(value, "kind", ""))
def test_every_block_keeps_the_time_shares_of_every_kind_of_chain(kind, chain, shares):
    block = kind(chain)
    dm.Simulator(block, seed=1).run(until=3000.5)
    assert sum(block.time_in_state().values()) == pytest.approx(3000.5)
    assert list(block.time_shares()) == list(chain.states)
    np.testing.assert_allclose(list(block.time_shares().values()), shares, atol=0.025)


def test_a_discrete_block_sends_each_state_on_its_step():
    block = DiscreteBlock(dm.Chain(CYCLE, "abc"), start="b", step=2)
    assert record(block, block.out, until=7) == [(2, "c"), (4, "a"), (6, "b")]
    assert block.time_in_state() == {"a": 2, "b": 3, "c": 2}


@pytest.mark.parametrize("kind", [ContinuousBlock, SemiMarkovBlock])
def test_a_block_rests_in_an_absorbing_state_and_passes_through_one_that_takes_no_time(kind):
    laws = {(0, 1): HoldingTime.constant(1), (1, 2): HoldingTime.constant(0)}
    block = kind(dm.Chain.semi_markov([[0, 1, 0], [0, 0, 1], [0, 0, 0]], laws))
    (entered, first), (left, second) = record(block, block.out)
    assert (first, second, entered) == (1, 2, left)


def test_a_continuous_block_enumerates_to_its_own_chain():
    rates = np.array([[-3, 1, 2], [4, -4, 0], [0, 5, -5]])
    np.testing.assert_allclose(
        dm.to_chain(ContinuousBlock(dm.Chain.from_rates(rates))).matrix.toarray(), rates
    )


def test_a_step_longer_than_a_stay_is_refused():
    with pytest.raises(dm.InputError, match=r"shortest mean holding time, which is 0\.25"):
        DiscreteBlock(dm.Chain.from_rates([[0, 4], [1, 0]]), step=1)


def test_the_matrix_block_stops_when_it_is_near_its_limit_and_not_when_steps_are_small():
    block = MatrixBlock(dm.Chain([[0.999, 0.001], [0.001, 0.999]]), tolerance=0.01)
    [(time, distribution)] = record(block, block.done)
    assert time == block.steps == np.ceil(np.log(0.02) / np.log(0.998))
    np.testing.assert_allclose(distribution, [0.51, 0.49], atol=1e-4)
    assert block.settled


def test_the_matrix_block_says_that_a_periodic_chain_does_not_settle():
    block = MatrixBlock(dm.Chain(CYCLE), limit=10)
    with pytest.warns(dm.DevsmarkovWarning, match="periodic"):
        assert record(block, block.done) == []


def test_there_are_no_shares_before_time_has_passed():
    with pytest.raises(dm.ModelError, match="no time has passed"):
        SemiMarkovBlock(WEATHER).time_shares()
