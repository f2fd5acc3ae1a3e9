"""Files from MS4 Me, Pykov, PyKDA, PRISM and Storm users give their published or computed answers."""

import numpy as np
import pytest

import devsmarkov as dm
from tests.formats.helpers import dense

pytestmark = pytest.mark.filterwarnings("ignore:.*rescaled")

TIME_SHARES = {
    "1.xml": {"passive": 0.25, "active": 0.5, "portFLOW7_state": 0.25},
    "BEHAVIOR3.xml": {"passive": 0.25, "active": 0.5, "portf_95_state": 0.2375, "portf_5_state": 0.0125},
    "Generator.xml": {"generating": 0.5} | {f"m{k}_state": 0.125 for k in (1, 2, 3, 4)},
    "drop.xml": {"passive": 0, "active": 1},
    "t4.xml": {"passive": 1 / 22, "active": 10 / 11, "portFLOW10_state": 1 / 22},
}


@pytest.fixture
def read(public_data):
    return lambda name, **options: dm.read_chain(public_data / "chains" / name, **options)


def reach(chain, marked, steps=2000):
    """The chance of meeting a marked state from the first, by plain iteration."""
    chance = np.array(marked, float)
    for _ in range(steps):
        chance = np.where(marked, 1.0, chain.matrix @ chance)
    return chance[0]


@pytest.mark.parametrize("name", TIME_SHARES)
def test_ms4me_files_give_their_time_shares_and_survive_a_write(public_data, tmp_path, name):
    chain = dm.read_chain(public_data / "ms4me" / name)
    assert dict(zip(chain.states, chain.stationary(), strict=True)) == pytest.approx(TIME_SHARES[name])
    dm.write_chain(chain, tmp_path / name)
    back = dm.read_chain(tmp_path / name)
    assert (back.kind, back.states) == ("semi-markov", chain.states)
    assert dense(back).tolist() == dense(chain).tolist()
    assert back.holding.families.tolist() == chain.holding.families.tolist()
    assert back.holding.parameters.tolist() == chain.holding.parameters.tolist()


def test_the_jump_chain_of_a_semi_markov_file_keeps_its_period(public_data):
    assert dm.read_chain(public_data / "ms4me/BEHAVIOR3.xml").jump_chain().period() == 3


@pytest.mark.parametrize(
    ("name", "size", "shares"),
    [
        (
            "courtois8.csv",
            8,
            [0.08928265, 0.09275764, 0.04048831, 0.15853319, 0.11893821, 0.12038548, 0.27779525],
        ),
        ("karate34.csv", 34, [1 / 11]),
        ("pykov_kemeny3.dat", 3, [0.4, 0.2, 0.4]),
        ("pykov_deng4.dat", 4, [0.25] * 4),
        (
            "prism_poll2.tra",
            12,
            [0.198805921, 4.95775365e-4, 1.49104441e-3, 4.96704944e-6, 0.198805921, 0.100396371],
        ),
        ("prism_badge.tra", 72, [0.303446137]),
    ],
)
def test_steady_states(read, name, size, shares):
    chain = read(name)
    assert len(chain) == size
    assert chain.stationary()[: len(shares)] == pytest.approx(shares, rel=1e-6)


@pytest.mark.parametrize("size", [10, 13, 100])
def test_rounded_triples_are_read(read, size):
    assert dense(read(f"pykov_uniform{size}.dat")).sum(axis=1) == pytest.approx(np.ones(size), abs=1e-12)


def test_names_keep_their_zeros_and_slashes(read):
    assert read("pykov_neuron3.dat").states == ("001", "010", "000/100")


@pytest.mark.parametrize(("name", "size"), [("lotr26_bom.csv", 26), ("pykov_ncd15.dat", 15)])
def test_weights_are_not_taken_for_probabilities(read, name, size):
    with pytest.raises(dm.InputError, match="--normalize"):
        read(name)
    assert len(read(name, normalize=True)) == size


def test_a_table_of_weights_keeps_its_structure(read):
    assert len(read("lotr26_bom.csv", rates=True).communicating_classes()) == 15


def test_prism_files_keep_their_structure(read):
    assert read("prism_lec3.tra").closed_classes() == [["2", "5"], ["3"], ["4"]]
    assert read("prism_badge.tra").stationary().min() == pytest.approx(1.02088e-14, rel=1e-5, abs=0)
    dice = read("prism_dice_exact.tra")
    faces = [dice.index(state) for [state] in dice.closed_classes()]
    assert dice.transient("0", 200)[faces] == pytest.approx([1 / 6] * 6)


def test_prism_labels_mark_the_states_of_the_published_property(read, public_data):
    chain = read("prism_poll2.tra")
    idle = np.array(
        list(
            map(
                bool,
                dm.formats.read_labels(public_data / "chains/prism_poll2.lab", chain.states, only="idle1"),
            )
        )
    )
    stopped = dm.Chain.from_rates(dense(chain) * idle[:, None])
    assert stopped.transient(0, 1)[~idle].sum() == pytest.approx(0.393469, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "size", "count", "label", "chance"),
    [("die", 13, 20, "one", 1 / 6), ("crowds5_5", 8607, 15113, "observe0Greater1", 0.33288003758)],
)
def test_storm_files_give_the_published_chances(read, public_data, name, size, count, label, chance):
    chain = read(f"storm_{name}.tra")
    labels = dm.formats.read_labels(public_data / f"chains/storm_{name}.lab", chain.states)
    assert (len(chain), (chain.matrix != 0).sum()) == (size, count)
    assert reach(chain, np.array([label in own for own in labels])) == pytest.approx(
        chance, abs=1e-6
    )  # Storm's precision
