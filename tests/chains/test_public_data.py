"""Chains from other tools, against the figures that their authors or an independent solver give."""

import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import devsmarkov as dm

COURTOIS = [0.08928265, 0.09275764, 0.04048831, 0.15853319, 0.11893821, 0.12038548, 0.27779525, 0.10181927]


@pytest.fixture
def read(public_data):
    def chain(name, **options):
        with warnings.catch_warnings(action="ignore", category=dm.DevsmarkovWarning):
            return dm.read_chain(public_data / "chains" / name, **options)

    return chain


@pytest.fixture
def labelled(public_data):
    def mask(chain, name, label):
        found = dm.formats.read_labels(public_data / "chains" / name, chain.states, only=label)
        return np.array([bool(labels) for labels in found])

    return mask


@pytest.mark.parametrize(
    ("name", "shares"),
    [
        ("1.xml", {"passive": 0.25, "active": 0.5, "portFLOW7_state": 0.25}),
        (
            "BEHAVIOR3.xml",
            {"passive": 0.25, "active": 0.5, "portf_95_state": 0.2375, "portf_5_state": 0.0125},
        ),
        ("Generator.xml", {"generating": 0.5} | {f"m{k}_state": 0.125 for k in range(1, 5)}),
        ("drop.xml", {"passive": 0, "active": 1}),
        ("t4.xml", {"passive": 1 / 22, "active": 10 / 11, "portFLOW10_state": 1 / 22}),
    ],
)
def test_time_shares_of_ms4me_files(public_data, name, shares):
    chain = dm.read_chain(public_data / "ms4me" / name)
    assert dict(zip(chain.states, chain.stationary(), strict=True)) == pytest.approx(shares, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "first_shares"),
    [
        ("courtois8.csv", COURTOIS),
        ("karate34.csv", [1 / 11]),
        ("pykov_kemeny3.dat", [0.4, 0.2, 0.4]),
        ("pykov_deng4.dat", [0.25] * 4),
        (
            "prism_poll2.tra",
            [0.198805921, 4.95775365e-4, 1.49104441e-3, 4.96704944e-6, 0.198805921, 0.100396371],
        ),
        ("prism_badge.tra", [0.303446137]),
    ],
)
def test_steady_states(read, name, first_shares):
    assert_allclose(read(name).stationary()[: len(first_shares)], first_shares, rtol=2e-7)


def test_the_least_likely_state_of_a_stiff_chain(read):
    assert read("prism_badge.tra").stationary().min() == pytest.approx(1.02088e-14, rel=1e-5, abs=0)


def test_entropy_rate_and_kemenys_constant(read):
    chain = read("pykov_kemeny3.dat")
    assert_allclose([chain.entropy_rate(), chain.kemeny_constant()], [0.9704061, 3.133333], rtol=2e-7)


def test_classes(read):
    assert len(read("lotr26_bom.csv", normalize=True).communicating_classes()) == 15
    chain = read("prism_lec3.tra")
    assert (chain.closed_classes(), chain.period()) == ([["2", "5"], ["3"], ["4"]], 2)
    assert_allclose(chain.absorption_probabilities("0"), [1 / 6, 2 / 3, 1 / 6])


def test_knuth_and_yaos_die(read, labelled):
    chain = read("prism_dice_exact.tra")
    assert_allclose(chain.absorption_probabilities("0"), [1 / 6] * 6)
    assert chain.absorption_times()[0] == pytest.approx(11 / 3)
    chain = read("storm_die.tra")
    assert chain.hitting_probabilities(labelled(chain, "storm_die.lab", "one"))[0] == pytest.approx(1 / 6)


def test_the_crowds_protocol(read, labelled):
    chain = read("storm_crowds5_5.tra")
    target = labelled(chain, "storm_crowds5_5.lab", "observe0Greater1")
    iterated = target.astype(float)
    for _ in range(1000):
        iterated = np.where(target, 1, chain.matrix @ iterated)
    assert iterated[0] == pytest.approx(0.33288003758, abs=1e-6)  # Storm's figure, to its own precision
    assert_allclose(chain.hitting_probabilities(target), iterated, rtol=1e-12)


def test_the_chance_that_a_polled_station_gets_work_by_time_one(read, labelled):
    chain = read("prism_poll2.tra")
    idle = labelled(chain, "prism_poll2.lab", "idle1")
    stopped = dm.Chain.from_rates(chain.matrix * idle[:, None])
    assert stopped.transient(0, 1)[~idle].sum() == pytest.approx(1 - math.exp(-0.5), rel=1e-12)
