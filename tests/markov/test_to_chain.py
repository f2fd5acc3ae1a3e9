import math
from collections import Counter

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov.chains import explore, instant
from tests.markov.blocks import Listed, Machine, random_model, workshop


def rates_of(chain):
    entries = chain.matrix.tocoo()
    triples = zip(entries.row, entries.col, entries.data, strict=True)
    return {(chain.states[i], chain.states[j]): rate for i, j, rate in triples if i != j}


def test_a_machine_and_its_crew_have_the_availability_of_the_formula():
    chain = dm.to_chain(workshop(failure=0.1, repair=0.4))
    assert chain.states == (("up", "idle"), ("down", "busy"))
    np.testing.assert_allclose(chain.stationary(), [0.8, 0.2])


def test_independent_blocks_give_the_product_chain():
    model = dm.Coupled()
    for failure in (1, 2, 3):
        model.add(workshop(failure, repair=1))
    chain = dm.to_chain(model)
    assert len(chain) == 8
    assert chain.stationary()[0] == pytest.approx(1 / 2 * 1 / 3 * 1 / 4)


@pytest.mark.parametrize("seed", range(6))
def test_a_long_simulation_makes_the_jumps_of_the_chain_at_its_rates(seed):
    model = random_model(seed)
    chain, blocks = dm.to_chain(model), dm.kernel.atomics_of(model)
    simulator = dm.Simulator(model, seed=seed)
    stays, jumps = Counter(), Counter()
    state = chain.states[0]
    for _ in range(4000):
        stays[state] += simulator.next_time - simulator.now
        simulator.run(until=simulator.next_time)
        before, state = state, tuple(block.state for block in blocks)
        if state != before:
            jumps[before, state] += 1
    rates = rates_of(chain)
    assert set(jumps) <= set(rates)
    for (source, target), rate in rates.items():
        expected = rate * stays[source]  # the count less this is a martingale, with this variance
        assert abs(jumps[source, target] - expected) < 4.5 * math.sqrt(expected) + 2


def test_a_reaction_can_set_off_another_with_no_time_passing():
    model = dm.Coupled()
    first = model.add(Listed({"wait": {"go": 2.0}}))
    second = model.add(Listed({"idle": {}, "go": {"left": instant(3), "right": math.inf}}))
    third = model.add(Listed({"unset": {}}))
    model.connect(first.out, second.inbox)
    model.connect(second.out, third.inbox)
    start = ("wait", "idle", "unset")
    assert rates_of(dm.to_chain(model)) == pytest.approx(
        {(start, ("go", "left", "left")): 1.5, (start, ("go", "right", "right")): 0.5}
    )


def test_a_loop_of_instant_jumps_that_can_be_left_is_summed_exactly():
    coin = {"start": {"a": 3.0}, "a": {"b": math.inf, "A": math.inf}, "b": {"a": math.inf, "B": math.inf}}
    assert rates_of(dm.to_chain(Listed(coin))) == pytest.approx(
        {(("start",), ("A",)): 2, (("start",), ("B",)): 1}
    )


def test_an_endless_loop_of_instant_jumps_is_an_error():
    with pytest.raises(dm.ModelError, match=r"echo: .* go on for ever"):
        dm.to_chain(Listed({0: {1: 1.0}, 1: {2: math.inf}, 2: {1: math.inf}}, name="echo"))


def test_a_random_start_is_reported():
    with pytest.warns(dm.DevsmarkovWarning, match=r"0\.25, 0\.75"):
        assert dm.to_chain(Listed({0: {1: instant(1), 2: instant(3)}})).states == ((1,), (2,))


def test_a_model_that_has_run_is_enumerated_from_where_it_began():
    model = Listed({0: {1: 1.0}, 1: {2: 1.0}})
    dm.Simulator(model).run()
    assert model.state == 2
    assert dm.to_chain(model).states == ((0,), (1,), (2,))


@pytest.mark.parametrize("rate", [1.0, math.inf])
def test_an_unbounded_model_meets_the_limit(rate):
    class Tally(dm.MarkovAtomic):
        def rates(self, state):
            return {state + 1: rate}

    with pytest.raises(dm.LimitError, match=r"ore than 100 states .* limit="):
        dm.to_chain(Tally(0), limit=100)


def test_a_block_that_is_not_markov_is_named():
    class Clocked(Machine):
        def internal(self):
            self.hold(1)

    for block, message in [(dm.Atomic("odd"), r"shop\.odd .* not a MarkovAtomic"), (Clocked(), "internal")]:
        model = workshop()
        model.add(block)
        with pytest.raises(dm.ModelError, match=message):
            dm.to_chain(model)


@pytest.mark.parametrize("use", [dm.to_chain, lambda model: dm.Simulator(model).run(until=1e3)])
@pytest.mark.parametrize(
    ("hook", "answer", "message"),
    [
        ("rates", {"down": -1}, "from 'up' to 'down' must be zero or more, not -1"),
        ("rates", {"down": math.nan}, "not nan"),
        ("rates", {"down": "fast"}, "not 'fast'"),
        ("rates", None, "must give {next state: rate}"),
        ("emit", {"broke": 1}, "an output port of this block"),
        ("react", None, "must give a state"),
        ("react", ["up"], "hashable"),
    ],
)
def test_a_bad_answer_from_a_block_is_refused_alike_by_simulation_and_enumeration(use, hook, answer, message):
    model = workshop()
    setattr(dm.kernel.atomics_of(model)[0], hook, lambda *_: answer)
    with pytest.raises(dm.ModelError, match=rf"shop\.Machine .*{message}"):
        use(model)


def test_an_exception_in_a_block_gains_its_path_and_state():
    model = workshop()
    dm.kernel.atomics_of(model)[1].react = lambda *_: 1 / 0
    with pytest.raises(ZeroDivisionError, match=r"shop\.Crew in the state 'idle'"):
        dm.to_chain(model)


def test_explore_adds_repeats_and_drops_what_is_no_move():
    chain = explore("a", lambda state: [("a", 5.0), ("b", 1.0), ("b", 2.0), ("c", 0.0)])
    assert rates_of(chain) == {("a", "b"): 3, ("b", "a"): 5}


def test_explore_refuses_a_negative_rate():
    with pytest.raises(dm.InputError, match="from 0 to 1 is -2"):
        explore(0, lambda state: [(1, -2)])


def test_explore_takes_rates_as_a_mapping():
    assert rates_of(explore((0, 0), lambda state: {(1, 5): 2.0})) == {((0, 0), (1, 5)): 2.0}


@pytest.mark.parametrize("name", ["state", "now", "rng"])
def test_a_block_that_reads_its_run_instead_of_its_arguments_is_refused(name):
    class Impure(Machine):
        def rates(self, state):
            return {"down": 1.0} if getattr(self, name) else {}

    block = Impure()
    with pytest.raises(dm.ModelError, match=rf"Impure: its \.{name} was used"):
        dm.to_chain(block)
    assert type(block) is Impure and block.state == "up"


def test_an_instant_rate_can_be_scaled_by_a_probability():
    choice = {"a": np.float64(0.1) * instant(), "b": instant(3) * 0.1, "c": instant(3) / 5}
    rates = rates_of(dm.to_chain(Listed({"start": {"choice": 1.0}, "choice": choice})))
    assert list(rates.values()) == pytest.approx([0.1, 0.3, 0.6])


def test_what_is_no_model_is_refused():
    with pytest.raises(dm.Error):
        dm.to_chain(Machine)
