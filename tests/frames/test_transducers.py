import math

import cloudpickle
import numpy as np
import pytest

import atomic_models as am
import devsmarkov as dm
from devsmarkov import frames
from tests.frames.queues import Script, mm1, observed

RNG = np.random.default_rng(0)
TIMES, VALUES = np.cumsum(RNG.exponential(1, 10_000)), RNG.normal(1, 3, 10_000)
EVENTS = list(zip(TIMES.tolist(), VALUES.tolist(), strict=True))
KEPT = VALUES[TIMES >= 100]


def test_counter_counts_from_the_warmup():
    counter = observed(frames.Counter("n", warmup=2), [(1, "a"), (2, "b"), (3, "c"), (3, "d")], until=8)
    assert counter.measures() == {"n": 3, "n.rate": 0.5}


def test_tally_equals_numpy():
    tally = observed(frames.Tally(warmup=100), EVENTS)
    assert (tally.count, tally.minimum, tally.maximum) == (len(KEPT), KEPT.min(), KEPT.max())
    assert (tally.mean, tally.variance) == pytest.approx((KEPT.mean(), KEPT.var(ddof=1)), rel=1e-12)
    assert tally.estimate().half_width == pytest.approx(frames.batch_means(KEPT).half_width, rel=0.05)


def test_tally_keeps_its_digits_under_a_large_offset():
    tally = observed(frames.Tally(), [(time, 1e9 + value) for time, value in EVENTS[:5000]])
    assert tally.variance == pytest.approx(VALUES[:5000].var(ddof=1), rel=1e-6)


def test_tally_reads_a_value_or_an_age():
    events = [(5.0, am.Job(created=1.0, size=2.0)), (7.0, am.Job(created=5.0, size=6.0))]
    assert observed(frames.Tally(since="created"), events).mean == 3
    assert observed(frames.Tally(value="size"), events).mean == 4
    assert observed(frames.Tally(value=lambda job: job.size**2), events).mean == 20


def test_automatic_warmup_leaves_out_a_transient():
    events = [(time, value + 50 * (time < 300)) for time, value in EVENTS]
    for kind in (frames.Tally, frames.TimeAverage):
        assert observed(kind(), events).mean > 2
        assert observed(kind(warmup="auto"), events).estimate(0.99).covers(1)


def test_time_average_equals_the_integral():
    end = TIMES[-1] + 500
    spans = np.diff(np.maximum([*TIMES, end], 100))
    average = observed(frames.TimeAverage(warmup=100), EVENTS, until=end)
    assert average.mean == pytest.approx(spans @ VALUES / (end - 100), rel=1e-12)


def test_time_average_starts_at_its_initial_level():
    assert observed(frames.TimeAverage(initial=4), [(1, 0)], until=4).mean == 1
    assert observed(frames.TimeAverage(initial=4), [], until=1e-9).mean == 4


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.9, 0.999, 1])
def test_quantiles_are_within_a_thousandth(share):
    exact = np.quantile(VALUES[:5000], share, method="inverted_cdf")
    assert observed(frames.Quantiles(), EVENTS[:5000]).quantile(share) == pytest.approx(exact, rel=1e-3)


def test_quantiles_of_whole_numbers_are_exact():
    quantiles = observed(frames.Quantiles("q"), [(k, k + 1) for k in range(100)])
    assert quantiles.measures() == {"q.p50": 50, "q.p90": 90, "q.p99": 99}


def test_histogram_equals_numpy_and_keeps_what_falls_outside():
    edges = [-2, 0, 0.5, 4]
    histogram = observed(frames.Histogram(edges=edges, warmup=100), EVENTS)
    assert histogram.counts.tolist() == np.histogram(KEPT, edges)[0].tolist()
    assert (histogram.below, histogram.above) == (np.sum(KEPT < -2), np.sum(KEPT >= 4))


def test_trajectory_holds_the_level_after_each_instant():
    path = observed(frames.Trajectory(every=0.1, initial=7), [(0.1, 1), (0.15, 2), (0.3, 3)], until=0.3)
    assert (path.times.tolist(), path.values.tolist()) == ([0, 0.1, 0.2, 0.3], [7, 1, 2, 3])


@pytest.mark.parametrize("limit", [100, 101])
def test_trajectory_thins_itself_past_its_limit(limit):
    path = observed(frames.Trajectory(every=1, limit=limit), EVENTS)
    assert limit / 2 <= len(path.times) <= limit + 1
    assert path.times[-1] > 0.98 * TIMES[-1]
    assert path.values[1:].tolist() == VALUES[np.searchsorted(TIMES, path.times[1:]) - 1].tolist()


def test_trajectory_reads_the_model_under_study():
    frame = dm.ExperimentalFrame()
    frame.add(frames.Trajectory("left", every=1, read=lambda model: len(model.events)))
    experiment = frame.couple(Script([(0.5, 0), (1, 0), (2.5, 0)]))
    dm.Simulator(experiment).run(3)
    assert experiment["left"].values.tolist() == [3, 2, 1, 0]


def test_memory_is_bounded():
    parts = [frames.Tally(), frames.TimeAverage(), frames.Histogram(edges=[0, 1]), frames.Quantiles()]
    frame = dm.ExperimentalFrame()
    source = frame.add(am.PoissonGenerator(1.0))
    for part in parts:
        frame.connect(source.out, frame.add(part).messages, transform=lambda job: job.id % 100)
    dm.Simulator(frame).run(100_000)
    assert parts[0].count > 99_000
    assert len(cloudpickle.dumps(frame)) < 200_000


def test_a_forked_run_goes_on_as_the_unbroken_one():
    frame = dm.ExperimentalFrame(warmup=100)
    for part in (frames.Counter(), frames.Tally(), frames.TimeAverage(), frames.Quantiles()):
        frame.observe("out", part)
    unbroken = dm.Simulator(frame.couple(Script(EVENTS[:5000])))
    unbroken.run(3000)
    forked = unbroken.fork()
    unbroken.run()
    forked.run()
    assert forked.model.measures() == unbroken.model.measures()


def test_with_no_observations_a_measure_is_nan():
    for part in (frames.Tally(), frames.Quantiles(), frames.TimeAverage(warmup=5)):
        assert all(map(math.isnan, observed(part, [], until=1).measures().values()))


def test_a_short_run_warns_by_name():
    experiment = mm1(arrival=0.95)
    dm.Simulator(experiment).run(1000)
    with pytest.warns(dm.DevsmarkovWarning, match="interval of wait .* too short"):
        experiment["wait"].estimate()


@pytest.mark.parametrize("message", ["3", None, math.nan, math.inf, am.Job()])
@pytest.mark.parametrize("kind", [frames.Tally, frames.TimeAverage])
def test_a_message_that_is_no_number_is_refused_with_its_place(kind, message):
    with pytest.raises(dm.ModelError, match=r"\.x at t=2: .* not a finite number"):
        observed(kind("x"), [(2, message)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: frames.Tally(value="a", since="b"), "not both"),
        (lambda: frames.Tally(warmup=-1), "zero or more"),
        (lambda: frames.Tally(warmup="mser"), "'auto'"),
        (lambda: frames.Counter(warmup="auto"), "only Tally and TimeAverage"),
        (lambda: frames.Quantiles(probabilities=[95]), "at most 1"),
        (lambda: frames.Histogram(edges=[1, 0]), "rising"),
        (lambda: frames.Trajectory(every=0), "positive"),
        (lambda: frames.Trajectory(every=1, read="length"), "function"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(dm.InputError, match=message):
        call()


def test_a_name_picks_a_key_where_there_is_no_such_attribute():
    assert observed(frames.Tally(since="born"), [(3, {"born": 1}), (5, {"born": 1})]).mean == 3
    with pytest.raises(dm.ModelError, match="at t=3: the message 7 has no 'born'"):
        observed(frames.Tally(since="born"), [(3, 7)])
