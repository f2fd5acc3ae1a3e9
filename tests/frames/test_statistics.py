import math

import numpy as np
import pytest
from scipy import signal, stats

import devsmarkov as dm
from devsmarkov import frames


def mm1_waits(rng, load, count, backlog=0.0):
    """Lindley's recursion in closed form, with service rate 1. The steady mean is load / (1 - load)."""
    walk = np.cumsum([0, *(rng.exponential(1, count - 1) - rng.exponential(1 / load, count - 1))])
    return walk - np.minimum(np.minimum.accumulate(walk), -backlog)


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
def test_interval_is_students(confidence):
    samples = np.random.default_rng(0).normal(3, 2, 12)
    expected = stats.ttest_1samp(samples, 0).confidence_interval(confidence)
    estimate = frames.estimate_mean(samples, confidence=confidence)
    assert estimate.interval == pytest.approx(tuple(expected))
    assert estimate.doubt is None


@pytest.mark.parametrize(
    ("samples", "doubt"),
    [
        ([], "no samples"),
        ([2.0], "one sample"),
        ([0.0] * 9, "all 9 samples are equal"),
        ([1, 2, math.nan, 4], "1 of 4 samples have no value"),
        ([1, math.inf], "infinite"),
        ([0.0] * 29 + [1.0], "outweigh"),
    ],
)
def test_weak_samples_are_doubted(samples, doubt):
    assert doubt in str(frames.estimate_mean(samples))


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (1.23456, 0.0123, "1.235 +/- 0.012"),
        (123456.7, 1234.0, "1.235e+05 +/- 1.2e+03"),
        (-0.01, 10.0, "0 +/- 10"),
        (0.10000000000000002, 2e-17, "0.1 +/- 2e-17"),
        (2.0, 0.0, "2 +/- 0"),
    ],
)
def test_a_mean_is_printed_to_its_precision(mean, half_width, text):
    assert str(frames.Estimate(mean, half_width, 0.95, 5)).startswith(text)


@pytest.mark.filterwarnings("ignore::devsmarkov.DevsmarkovWarning")
@pytest.mark.parametrize(("backlog", "warmup"), [(0, 0), (0, "auto"), (300, "auto")])
def test_batch_means_cover_the_mm1_wait(backlog, warmup):
    rng = np.random.default_rng(1)
    runs = [frames.batch_means(mm1_waits(rng, 0.5, 20_000, backlog), warmup=warmup) for _ in range(200)]
    assert 0.91 <= np.mean([run.covers(1.0) for run in runs]) <= 0.99
    assert np.mean([run.doubt is None for run in runs]) > 0.95


def test_batch_means_give_the_variance_of_an_autoregression():
    noise = np.random.default_rng(2).normal(size=400_000)
    estimate = frames.batch_means(signal.lfilter([1], [1, -0.8], noise), batches=200)
    assert estimate.half_width == pytest.approx(1.96 / (1 - 0.8) / math.sqrt(len(noise)), rel=0.15)


@pytest.mark.parametrize("count", [30, 1000, 5000])
def test_a_run_that_is_too_short_says_so(count):
    rng = np.random.default_rng(3)
    for _ in range(20):
        with pytest.warns(dm.DevsmarkovWarning, match="too short"):
            assert frames.batch_means(mm1_waits(rng, 0.9, count)).doubt


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_warm_up_and_the_doubt_do_not_depend_on_the_unit(unit):
    waits = mm1_waits(np.random.default_rng(3), 0.9, 2000, backlog=50)
    assert frames.mser(unit * waits) == frames.mser(waits) > 0
    with pytest.warns(dm.DevsmarkovWarning, match="too short"):
        frames.batch_means(unit * waits)


@pytest.mark.parametrize(
    "samples", [iter([1, 3]), {"a": 1, "b": 3}.values(), np.ma.masked_equal([1, 9, 3], 9)]
)
def test_samples_come_in_any_container(samples):
    assert frames.estimate_mean(samples).mean == 2


def test_mser_equals_its_definition():
    rng = np.random.default_rng(4)
    for decay in (5, 40, 100):
        series = rng.normal(size=1003) + 8 * np.exp(-np.arange(1003) / decay)
        means = series[:1000].reshape(-1, 5).mean(axis=1)
        expected = min(range(101), key=lambda cut: means[cut:].var() / (200 - cut))
        assert frames.mser(series) == 5 * expected > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: frames.estimate_mean([1, 2], confidence=95), "between 0 and 1"),
        (lambda: frames.estimate_mean([[1, 2], [3, 4]]), "shape"),
        (lambda: frames.estimate_mean(["a"]), "sequence of numbers"),
        (lambda: frames.batch_means([1, math.nan]), r"values\[1\] is nan"),
        (lambda: frames.batch_means([1, 2], batches=1), "at least 2"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()
