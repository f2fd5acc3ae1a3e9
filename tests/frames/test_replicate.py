import csv
import json
import math

import numpy as np
import pytest
from scipy import stats

import atomic_models as am
import devsmarkov as dm
from devsmarkov import frames
from tests.frames.queues import Draw, mm1

HERE = frames.InProcess()


class Fragile(Draw):
    def initialize(self):
        super().initialize()
        if self.x > 1:
            raise ZeroDivisionError("too large")


def test_intervals_cover_the_mm1_answers_95_times_in_100():
    def measure(experiment):
        return {"wait": experiment["wait"].mean, "present": experiment.model.mean_present}

    runs = dm.replicate(mm1, measure, until=600, replications=1500, executor=HERE)
    for name in ("wait", "present"):  # Both are 1 at a load of one half.
        covered = [frames.estimate_mean(study).covers(1) for study in runs.samples[name].reshape(150, 10)]
        assert 0.9 <= np.mean(covered) <= 0.985


def test_mean_and_interval_are_those_of_the_samples():
    result = dm.replicate(Draw, replications=12, confidence=0.9)
    test = stats.ttest_1samp(result.samples["x"], 0)
    assert result.mean("x") == pytest.approx(result.samples["x"].mean())
    assert result.interval("x") == pytest.approx(tuple(test.confidence_interval(0.9)))
    assert result.interval("x", 0.99) == pytest.approx(tuple(test.confidence_interval(0.99)))


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_intervals_scale_with_the_samples(unit):
    result = dm.replicate(Draw, lambda model: {"x": model.x, "y": unit * model.x, "curve": [unit * model.x]})
    for name in ("y", "curve"):
        assert np.ravel(result.interval(name)) / unit == pytest.approx(result.interval("x"))


def test_more_replications_extend_the_same_samples_and_other_seeds_share_none():
    few, many, other = (dm.replicate(Draw, replications=n, seed=s) for n, s in [(5, 0), (20, 0), (20, 1)])
    assert few.samples["x"].tolist() == many.samples["x"][:5].tolist()
    assert len({*many.samples["x"], *other.samples["x"]}) == 40


def test_runs_too_short_for_the_steady_state_say_so():
    short = dm.replicate(mm1, parameters={"arrival": 0.95, "warmup": 0}, until=200, executor=HERE)
    assert not short.estimate("wait").covers(19)
    assert "too short" in str(short)
    renamed = dm.replicate(
        mm1, lambda run: {"delay": run["wait"].mean}, parameters=short.parameters, until=200, executor=HERE
    )
    assert renamed.estimate("delay").doubt == short.estimate("wait").doubt
    assert dm.replicate(mm1, until=2000, executor=HERE).estimate("wait").doubt is None


@pytest.mark.parametrize(
    ("options", "target"), [({"half_width": 0.1}, 0.1), ({"half_width": {"x": 0.02}, "relative": True}, 0.1)]
)
def test_replicating_to_a_half_width_takes_about_the_number_that_theory_gives(options, target):
    result = dm.replicate(Draw, parameters={"mean": 5}, executor=HERE, **options)
    assert result.estimate("x").half_width <= 1.03 * target
    assert len(result) == pytest.approx((1.96 / target) ** 2, rel=0.3)


def test_replicating_to_a_half_width_goes_on_while_one_rare_outcome_carries_the_mean():
    top = dm.replicate(Draw).samples["x"].max()
    result = dm.replicate(Draw, lambda model: {"rare": model.x >= top}, half_width=0.1, executor=HERE)
    assert result.samples["rare"].sum() >= 3
    assert result.estimate("rare").doubt is None


def test_a_half_width_out_of_reach_warns_and_keeps_the_samples():
    with pytest.warns(dm.DevsmarkovWarning, match="limit of 50"):
        result = dm.replicate(Draw, half_width=1e-9, limit=50)
    assert len(result) == 50
    assert "not reached" in result.estimate("x").doubt


def test_a_replication_that_raises_is_reported_and_can_be_rerun_alone():
    with pytest.warns(dm.DevsmarkovWarning, match=r"seed=\d+, spread=2\) failed: ZeroDivisionError"):
        result = dm.replicate(Fragile, parameters={"spread": 2})
    every = dm.replicate(Draw, parameters={"spread": 2}).samples["x"]
    assert result.samples["x"].tolist() == every[every <= 1].tolist()
    assert [failure.replication for failure in result.failures] == np.flatnonzero(every > 1).tolist()
    failure = result.failures[0]
    assert "in initialize" in failure.traceback
    assert str(failure.seed) in str(result)
    with pytest.raises(ZeroDivisionError):
        dm.Simulator(Fragile(**failure.parameters), seed=failure.seed)


def test_a_long_study_tells_of_its_first_failure_before_it_ends(monkeypatch):
    monkeypatch.setattr(frames._runner, "_PATIENCE_SECONDS", -1)
    with pytest.raises(dm.DevsmarkovWarning, match="The others go on"):
        dm.replicate(Fragile)


def test_when_every_replication_fails_the_cause_is_raised():
    with pytest.raises(dm.ModelError, match="Every replication failed") as caught:
        dm.replicate(Fragile, parameters={"mean": 100})
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_mean_trajectory_follows_the_closed_form():
    frame = dm.ExperimentalFrame()
    frame.feed("jobs", am.PoissonGenerator(5.0))
    busy = frames.Trajectory("busy", every=0.5)
    frame.observe("jobs", busy.up)
    frame.observe("done", busy.down)
    result = dm.replicate(
        lambda: frame.couple(am.Delay(lambda rng: rng.exponential(1))),
        until=3,
        replications=100,
        executor=HERE,
    )
    exact = 5 * (1 - np.exp(-np.arange(7) / 2))  # M/M/infinity from empty
    low, high = result.interval("busy", 0.999)
    assert result.axes["busy"].tolist() == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    assert np.all((low <= exact) & (exact <= high))
    assert (low[3], high[3]) == pytest.approx(
        frames.estimate_mean(result.samples["busy"][:, 3], confidence=0.999).interval
    )


@pytest.mark.parametrize("missing", [{}, {"rare": None}, {"rare": math.nan}])
def test_uneven_measures_are_lined_up(missing):
    def measure(model):
        return {"list": [1, 2, 3][: 2 + (model.x > 0)]} | ({"rare": model.x} if model.x > 0 else missing)

    result = dm.replicate(Draw, measure)
    assert len(result) == 30
    assert result.mean("list").tolist() == [1, 2]
    assert result.mean("rare") == pytest.approx(np.nanmean(result.samples["rare"]))
    assert "have no value" in result.estimate("rare").doubt


def test_csv_json_and_pandas_hold_every_sample_to_the_bit(tmp_path):
    def measure(model):
        return {"=x": model.x, "seed": math.nan, "pair": [1, 2]}

    result = dm.replicate(Draw, measure, replications=3, parameters={"name": "@a"})
    samples = result.samples["=x"].tolist()
    result.write_csv(tmp_path / "r.csv")
    header, *rows = csv.reader((tmp_path / "r.csv").read_text().splitlines())
    assert header == ["replication", "seed", "name", "'=x", "seed_", "pair[0]", "pair[1]"]
    assert rows[1] == ["1", str(result.seeds[1]), "'@a", repr(samples[1]), "", "1.0", "2.0"]
    result.write_json(tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text())
    assert stored["samples"] == {"=x": samples, "seed": [None] * 3, "pair": [[1, 2]] * 3}
    assert stored["measures"]["=x"]["interval"] == list(result.interval("=x"))
    assert result.to_pandas()["=x"].tolist() == samples


def test_a_sweep_covers_every_combination_with_common_random_numbers():
    result = frames.sweep(Draw, over={"mean": np.linspace(0.1, 0.4, 4), "spread": [1, 2]}, replications=5)
    noise = dm.replicate(Draw, replications=5).samples["x"]
    assert result.at(mean=0.3, spread=2).samples["x"] == pytest.approx(0.3 + 2 * noise)
    assert result.mean("x")[:3] == pytest.approx(
        np.array([0.1, 0.1, 0.2]) + [1, 2, 1] * noise.mean(keepdims=True)
    )
    assert result.to_pandas().shape == (40, 5)
    with pytest.raises(dm.InputError, match="2 settings"):
        result.at(mean=0.3)


def test_a_sweep_keeps_the_settings_that_work():
    with pytest.warns(dm.DevsmarkovWarning, match="mean=100"):
        result = frames.sweep(Fragile, over=[{"mean": -100}, {"mean": 100}], replications=3)
    assert [len(point) for point in result] == [3, 0]
    assert np.isnan(result.mean("x")).tolist() == [False, True]
    assert "3 failed replications" in str(result)


def test_pairing_finds_a_difference_that_separate_intervals_miss():
    slow, fast = frames.sweep(mm1, over={"service": [1.0, 1.02]}, until=1000, executor=HERE)
    difference = frames.compare(slow, fast)
    assert slow.interval("wait")[0] < fast.interval("wait")[1]
    assert difference.differs("wait")
    assert difference.estimate("wait", 0.99).covers(1 - 0.5 / (1.02 * 0.52))
    assert difference.variance_reduction("wait") > 50


@pytest.mark.filterwarnings("ignore::devsmarkov.DevsmarkovWarning")
def test_pairs_stay_aligned_past_failed_replications():
    difference = frames.compare(dm.replicate(Draw, parameters={"mean": 3}), dm.replicate(Fragile))
    assert 0 < len(difference) < 30
    assert difference.samples["x"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dm.replicate(Draw()), "makes a new model each time"),
        (lambda: dm.replicate(lambda: None), "must return an atomic or coupled model"),
        (lambda: dm.replicate(lambda: mm1().frame, until=1), "frame with no model"),
        (lambda: dm.replicate(dm.Coupled), "nothing to measure"),
        (lambda: dm.replicate(Draw, lambda model: 3.0), "dict of numbers"),
        (lambda: dm.replicate(Draw, lambda model: {"x": "3"}), "'x' must be a number"),
        (lambda: dm.replicate(Draw, lambda model: {"x": np.complex64(1j)}), "'x' must be a number"),
        (lambda: dm.replicate(Draw, lambda model: {1: 0, "1": 0}), "same name"),
        (lambda: dm.replicate(Draw, relative=True), "needs a half_width"),
        (lambda: dm.replicate(Draw, results=True), "path of a file"),
        (lambda: dm.replicate(Draw, replications=0), "at least 1"),
        (lambda: dm.replicate(Draw, until=-1), "until"),
        (lambda: dm.replicate(Draw, parameters={"rate": 1}), "rate"),
        (lambda: dm.replicate(Draw, executor="tcp://127.0.0.1:8786"), "connect"),
        (lambda: dm.replicate(Draw, half_width={"y": 1}), "one of 'x'"),
        (lambda: dm.replicate(Draw).mean("y"), "one of 'x'"),
        (lambda: frames.sweep(Draw, over={"mean": 1}), "must be a list"),
        (lambda: frames.sweep(Draw, over={"mean": []}), "empty"),
        (lambda: frames.compare(dm.replicate(Draw), dm.replicate(Draw, seed=1)), "same seed"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()
