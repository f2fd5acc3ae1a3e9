import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import devsmarkov as dm
from tests.aggregation import slow
from tests.aggregation.slow import WEATHER

OBJECTIVES = ["kl", "lumpability"]
TEN = [1.0571, 0.7797, 0.5954, 0.4613433, 0.3540710, 0.2649, 0.1862, 0.1111, 0.0524]
THIRTEEN = "1.086846 .840559 .679782 .552600 .455557 .375034 .304599 .239915 .185624 .136491 .088589 .043510"

rounded_rows = pytest.mark.filterwarnings("ignore:.*rescaled")


def test_weather_optimum_depends_on_the_objective():
    by_kl, by_lumpability = (dm.aggregate(WEATHER, 2, objective=objective) for objective in OBJECTIVES)
    assert by_kl.groups == [["Sunny", "Rainy"], ["Cloudy"]]
    assert by_kl.exact_lumping == by_lumpability.groups == [["Sunny"], ["Rainy", "Cloudy"]]
    assert "another of the same size is: {Sunny}, {Rainy, Cloudy}" in str(by_kl)
    assert by_kl.proved_optimal and by_lumpability.proved_optimal
    assert by_lumpability.chain.matrix == pytest.approx(np.array([[0, 1], [0.5, 0.5]]))


@settings(max_examples=30)
@given(st.integers(4, 7), st.integers(2, 6), st.integers(0, 99), st.sampled_from(OBJECTIVES))
def test_exact_equals_enumeration(size, groups, seed, objective):
    chain, groups = slow.random_chain(size, seed, [0.3, 1][seed % 2]), min(groups, size)
    result = dm.aggregate(chain, groups, objective=objective, method="exact")
    assert result.divergence == pytest.approx(slow.optimum(chain, groups, objective), abs=1e-11)
    assert (result.proved_optimal, result.gap, len(result.groups)) == (True, 0, groups)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_exact_needs_no_good_start(objective, monkeypatch):
    from devsmarkov.aggregation import _aggregate
    from devsmarkov.aggregation._restart import Found

    monkeypatch.setattr(
        _aggregate.Restarts, "__call__", lambda self, _: Found(np.arange(7) % self.groups, 0, 0)
    )
    for groups in range(2, 7):
        chain = slow.random_chain(7, groups, 0.6)
        result = dm.aggregate(chain, groups, objective=objective, method="exact")
        assert result.divergence == pytest.approx(slow.optimum(chain, groups, objective), abs=1e-11)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(3))
def test_search_reaches_the_proved_optimum(objective, seed):
    chain = slow.random_chain(12, seed, [0.2, 0.5, 1][seed])
    proved, found = (dm.aggregate(chain, 4, objective=objective, method=m) for m in ("exact", "search"))
    assert found.divergence == pytest.approx(proved.divergence, abs=1e-12)


@rounded_rows
@pytest.mark.parametrize(
    ("name", "groups", "best"),
    [
        ("courtois8.csv", 2, 0.5472075),
        ("courtois8.csv", 3, 0.2065568),
        ("courtois8.csv", 4, 0.1270078),
        ("pykov_deng4.dat", 2, 0.0748818),
        ("pykov_deng4.dat", 3, 0.0720982),
        ("pykov_kemeny3.dat", 2, 0.0339798),
        ("pykov_ncd15.dat", 3, 0.7342299),
        ("karate34.csv", 2, 1.0775741),
        ("karate34.csv", 4, 0.8397641),
        ("karate34.csv", 8, 0.5171122),
        ("prism_badge.tra", 4, 0.1699801),
        ("pykov_uniform100.dat", 4, 0.4534842),
    ],
)
def test_defaults_find_the_best_known_partition(public_data, name, groups, best):
    chain = dm.read_chain(public_data / "chains" / name, normalize="ncd" in name)
    assert dm.aggregate(chain, groups).divergence == pytest.approx(best, abs=1e-7)


@rounded_rows
def test_every_optimum_of_the_ten_and_thirteen_state_chains_is_proved(public_data):
    ten, thirteen = (dm.read_chain(public_data / f"chains/pykov_uniform{size}.dat") for size in (10, 13))
    assert dm.aggregation.divergence_curve(ten, 9).divergences == pytest.approx(TEN, abs=5e-5)
    curve = dm.aggregation.divergence_curve(thirteen, method="exact")
    assert curve.divergences == pytest.approx(list(map(float, THIRTEEN.split())), abs=1e-6)
    assert all(result.proved_optimal for result in curve.results)


def test_exact_cut_short_claims_no_proof():
    chain = dm.Chain(np.random.default_rng(0).random((18, 18)) + 9 * np.eye(18), normalize=True)
    result = dm.aggregate(chain, 5, method="exact", time_limit=0.02)
    assert (result.proved_optimal, result.stopped, len(result.groups)) == (False, "time limit", 5)
    assert 0 < result.lower_bound < result.divergence
