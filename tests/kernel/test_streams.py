import numpy as np
import pytest
from scipy import stats

import devsmarkov as dm
from devsmarkov.kernel import Stream
from tests.kernel.models import Recorder, Ticker, coupled


def stream(seed=0):
    return dm.Simulator(dm.Atomic("a"), seed=seed).model.rng


def test_uniforms_are_those_of_numpys_sfc64():
    bits = np.random.SFC64()
    bits.state = {**bits.state, "state": {"state": np.array([5, 2**64 - 1, 7, 1], dtype=np.uint64)}}
    ours = Stream(np.array([5, 2**64 - 1, 7], dtype="<u8").tobytes())
    assert [ours.random() for _ in range(100)] == list(np.random.Generator(bits).random(100))


@pytest.mark.parametrize(
    ("name", "arguments", "law"),
    [
        ("uniform", (-1, 3.0), stats.uniform(-1, 4)),
        ("exponential", (2.5,), stats.expon(scale=2.5)),
        ("normal", (1, np.float64(2)), stats.norm(1, 2)),
        ("lognormal", (0.5, 0.3), stats.lognorm(0.3, scale=np.exp(0.5))),
        ("gamma", (0.4, 2), stats.gamma(0.4, scale=2)),
        ("gamma", (3,), stats.gamma(3)),
        ("integers", (-(2**61), 2**62 - 1), stats.uniform(-(2.0**61), 3 * 2.0**61)),
        ("weibull", (1.5,), stats.weibull_min(1.5)),
    ],
)
def test_scalar_draws_follow_their_laws(name, arguments, law):
    draw = getattr(stream(), name)
    assert stats.kstest([draw(*arguments) for _ in range(20_000)], law.cdf).pvalue > 0.001


def test_integers_cover_exactly_their_range():
    rng = stream()
    assert {rng.integers(3) for _ in range(100)} == {0, 1, 2}
    assert {rng.integers(-1, 1, endpoint=True) for _ in range(100)} == {-1, 0, 1}


def test_arrays_and_every_other_method_go_to_numpy():
    rng = stream()
    assert rng.normal(size=(2, 3)).shape == rng.exponential(np.ones((2, 3))).shape == (2, 3)
    assert rng.choice(["x", "y"], p=[0, 1]) == "y"
    assert all(hasattr(rng, name) for name in dir(np.random.Generator) if name[0] != "_")


@pytest.mark.parametrize("call", [("exponential", -1.0), ("normal", 0, -1), ("integers", 0), ("gamma", -1)])
def test_bad_arguments_get_numpys_errors(call):
    with pytest.raises(ValueError, match="<"):
        getattr(stream(), call[0])(*call[1:])


def test_other_models_do_not_change_a_models_draws():
    def draw(model, *siblings, seed=0):
        dm.Simulator(coupled(*siblings), seed=seed)
        return model.rng.random()

    a, b, c, d = (Ticker() for _ in range(4))
    alone = draw(a, a)
    assert alone == draw(b, Recorder(), Ticker(name="x"), b, Ticker())
    assert len({alone, draw(c, Ticker(), c), draw(d, d, seed=2**70)}) == 3


def test_streams_of_siblings_are_uniform_and_uncorrelated():
    top = dm.Simulator(coupled(*(Recorder() for _ in range(4000)))).model
    first = np.array([child.rng.random() for child in top.children])
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.05
