import math

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov import frames
from devsmarkov.frames._selection import Race
from experiments import servers
from tests.frames.queues import Draw, mm1

HERE = frames.InProcess()


def test_the_race_keeps_its_promise_in_the_least_favourable_case():
    rng = np.random.default_rng(0)
    means, spreads = np.array([1, 1, 0, 1, 1]), np.array([2, 1, 2, 3, 2])
    wins = 0
    for _ in range(300):
        race = Race(rng.normal(means, spreads, (20, 5)), confidence=0.9)
        while len(race.rivals) > 1:
            race.extend(rng.normal(means, spreads, (8, 5))[:, race.rivals])
        wins += race.leader() == 2
    assert 0.9 <= wins / 300 < 1


@pytest.mark.parametrize(("goal", "index"), [("minimize", 1), ("maximize", 2)])
def test_selection_spends_its_replications_on_the_close_candidates(goal, index):
    over = [{"mean": mean, "name": f"own stream {mean}"} for mean in (0.5, 0, 10, 9.5, 5)]
    result = frames.select_best(Draw, over=over, indifference=0.2, executor=HERE, **{goal: "x"})
    assert (result.index, result.parameters, result.guaranteed) == (index, over[index], True)
    assert len(result.best) > len(result[4]) == 20
    assert "with probability 95%" in repr(result)


def test_the_cheapest_number_of_servers_is_that_of_the_mmc_formula():
    assert servers.exact_cost(10) == pytest.approx(10 + 2 * 1.6367, abs=1e-3)  # Erlang's C is 0.40918.
    selection = servers.cheapest_servers(until=300)
    assert selection.parameters["servers"] == min(range(9, 16), key=servers.exact_cost) == 11
    assert selection.best.estimate("cost", 0.99).covers(servers.exact_cost(11))


def test_identical_candidates_end_in_a_tie_for_the_first():
    result = frames.select_best(Draw, over={"mean": [1, 0, 0]}, minimize="x", indifference=1e-9)
    assert (result.index, len(result.best)) == (1, 20)


def test_an_infinite_cost_rules_a_candidate_out():
    def measure(model, mean):
        return {"x": math.inf if mean == 0 and model.x > 0 else model.x}

    result = frames.select_best(Draw, measure, over={"mean": [0, 2, 1]}, minimize="x", indifference=0.1)
    assert (result.parameters, result.guaranteed) == ({"mean": 1}, True)


def test_a_candidate_that_always_fails_leaves_the_others_to_race():
    with pytest.warns(dm.DevsmarkovWarning, match="20 replications failed"):
        result = frames.select_best(
            lambda n: Draw(1 / n), over={"n": [0, 1, 2]}, minimize="x", indifference=0.1
        )
    assert (result.parameters, result.guaranteed) == ({"n": 2}, False)


def test_selection_at_its_limit_gives_no_guarantee():
    with pytest.warns(dm.DevsmarkovWarning, match="2 candidates are left"):
        result = frames.select_best(
            Draw, over={"name": ["a", "b"]}, minimize="x", indifference=1e-3, limit=30
        )
    assert not result.guaranteed
    assert "no guarantee" in str(result)


def test_spsa_finds_the_best_service_rate_of_mm1():
    """A unit of rate costs 1 and a job present costs 2: the optimum is arrival + sqrt(2 * arrival)."""

    def measure(experiment, service):
        return {"cost": service + 2 * experiment.model.mean_present}

    result = frames.spsa(
        mm1,
        measure,
        bounds={"service": (0.6, 4)},
        start={"service": 0.6},
        minimize="cost",
        until=400,
        iterations=120,
        executor=HERE,
    )
    assert result.parameters["service"] == pytest.approx(1.5, abs=0.04)
    assert result.best.estimate("cost", 0.999).covers(2.5)


def bowl(a, b, c, unit=1.0):
    """Greatest at a = 1, b = 200 and the largest c. The noise is not common to the runs of a pair."""
    return Draw(unit * (0.3 * c - (a - 1) ** 2 - (b / 100 - 2) ** 2), unit * 0.01, name=f"{a}")


BOUNDS = {"a": (-3, 3), "b": (0, 500), "c": (0, 5)}


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_spsa_suits_any_scale_and_stays_in_bounds(unit):
    def build(a, b, c):
        assert 0 <= c <= 5
        return bowl(a, b, c, unit)

    result = frames.spsa(build, bounds=BOUNDS, maximize="x", iterations=300, executor=HERE)
    assert dict(result.parameters) == pytest.approx({"a": 1, "b": 200, "c": 5}, rel=0.06)
    assert result.settled


def test_spsa_gets_away_from_a_queue_that_is_all_but_unstable():
    def measure(model, mean):
        return {"cost": mean + 1 / (mean - 0.5)}

    options = {"bounds": {"mean": (0.501, 3.5)}, "start": {"mean": 0.501}, "executor": HERE}
    result = frames.spsa(Draw, measure, minimize="cost", **options)
    assert result.parameters["mean"] == pytest.approx(1.5, abs=0.01)
    assert result.resolution["mean"] == pytest.approx(0.06 / 200**0.101, rel=0.01)


def test_spsa_refuses_an_objective_that_its_probes_cannot_change():
    with pytest.raises(dm.ModelError, match="never differed"):
        frames.spsa(lambda n: Draw(round(n)), bounds={"n": (1, 9)}, minimize="x", iterations=5)


def test_spsa_says_when_it_has_not_settled():
    result = frames.spsa(Draw, bounds={"mean": (0, 1)}, minimize="x", step=0.001, iterations=10)
    assert "not settled" in str(result)


def test_an_objective_without_values_is_an_error():
    def measure(model):
        return {"x": math.nan}

    with pytest.raises(dm.ModelError, match="no finite 'x'"):
        frames.spsa(Draw, measure, bounds={"mean": (0, 1)}, minimize="x", iterations=4)
    with pytest.raises(dm.ModelError, match="finite 'x'"):
        frames.select_best(Draw, measure, over={"mean": [0, 1]}, minimize="x", indifference=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"minimize": None}, "Name one measure"),
        ({"maximize": "x"}, "Name one measure"),
        ({"minimize": "cost"}, "one of 'x'"),
        ({"bounds": {"mean": (1, 0)}}, "low below high"),
        ({"start": {"mean": 2}}, "outside its bounds"),
        ({"start": {"spread": 2}}, "one of 'mean'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(dm.InputError, match=message):
        frames.spsa(Draw, **{"bounds": {"mean": (0, 1)}, "minimize": "x", **options})
