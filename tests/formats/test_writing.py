import csv
import os
import unicodedata
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import devsmarkov as dm
from devsmarkov.chains import HoldingTime
from tests.formats.helpers import NAMES, WEATHER, dense

AWKWARD = [
    "007", "7", "0", "1", "2", "1.0", "0.5", "-1", "1e3", "0,5", "1,234", "50%", "1/2", "nan", "TRUE", "1E3",
    "=1+1", "'=1", "'a", "@x", "-x", "+", "a;=b", '"', 'a"b', "#1", "<a>", "&amp;", "]]>", "a|b", "{", "```",
    "state", "State", "from", "to", "value", "rate", "Total", "dtmc", "sep=;", "(0,1)", "a", "A", "é", "雨",
]  # fmt: skip
SPACED = ["a b", "(0, 1)", "a\tb", "a\nb", "a\n\nb", "# a", "#"]
FREE_TEXT = st.text(st.characters(categories="LNPS"), min_size=1, max_size=4).map(
    lambda text: unicodedata.normalize("NFC", text)
)
WEIGHTS = st.sampled_from([0.0, 0.0, 1.0, 1.234]) | st.floats(1e-30, 1e6)
POSITIVE = st.floats(1e-3, 10)
LAWS = st.one_of(
    st.builds(HoldingTime.exponential, POSITIVE),
    st.builds(HoldingTime.uniform, st.just(0), POSITIVE),
    st.builds(HoldingTime.normal, POSITIVE, POSITIVE),
    st.builds(HoldingTime.lognormal, st.floats(-3, 3), POSITIVE),
    st.builds(HoldingTime.pareto, POSITIVE),
)


@st.composite
def chains(draw, kinds=("discrete", "continuous"), names=None):
    size = draw(st.integers(1, 5))
    weights = np.reshape(draw(st.lists(WEIGHTS, min_size=size**2, max_size=size**2)), (size, size))
    states = None if names is None else draw(st.lists(names, min_size=size, max_size=size, unique=True))
    kind, stored = draw(st.sampled_from(kinds)), draw(st.sampled_from([np.array, sparse.csr_array]))
    if kind == "semi-markov":
        laws = {(int(i), int(j)): draw(LAWS) for i, j in zip(*weights.nonzero(), strict=True)}
        return dm.Chain.semi_markov(stored(weights), laws)
    if kind == "continuous":
        return dm.Chain.from_rates(stored(weights), states)
    return dm.Chain(stored(weights), states, normalize=True)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trip")


def round_trip(chain, path, **options):
    """The chain read back, with no hint of the format. Only a warning may ask for an option."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*every rate is 0")
        dm.write_chain(chain, path, **options)
    back = dm.read_chain(path, rates=bool(caught))
    assert back.kind == chain.kind
    assert back.states == tuple(map(str, chain.states))
    moves = ~np.eye(len(chain), dtype=bool)
    np.testing.assert_allclose(
        dense(back)[moves], dense(chain)[moves], rtol=1e-15 * (chain.holding is not None)
    )
    np.testing.assert_allclose(dense(back), dense(chain), rtol=1e-14, atol=1e-15)
    np.testing.assert_array_equal(dense(back) != 0, dense(chain) != 0)
    return back


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("xml", {}),
        ("npz", {}),
        *((suffix, {"layout": layout}) for suffix in ("csv", "tsv", "xlsx") for layout in ("matrix", "list")),
    ],
    ids=str,
)
@settings(max_examples=40)
@given(chain=chains(names=st.sampled_from(AWKWARD + SPACED) | FREE_TEXT))
def test_formats_with_names_round_trip(folder, suffix, options, chain):
    round_trip(chain, folder / f"c.{suffix}", **options)


@given(chain=chains(names=st.sampled_from(AWKWARD) | FREE_TEXT.filter(lambda name: name != "#")))
def test_triples_round_trip(folder, chain):
    round_trip(chain, folder / "c.dat")


@pytest.mark.parametrize(
    ("suffix", "format"),
    [("tra", "prism"), ("tra", "storm"), ("mtx", None), ("npy", None), ("dat", None), ("csv", None)],
)
@settings(max_examples=30)
@given(chain=chains())
def test_numbered_states_round_trip(folder, suffix, format, chain):
    round_trip(chain, folder / f"c.{suffix}", format=format)


@settings(max_examples=40)
@given(chain=chains(kinds=["semi-markov"]))
def test_holding_times_round_trip(folder, chain):
    back = round_trip(chain, folder / "c.xml")
    assert list(map(back.holding.__getitem__, range(len(back.holding)))) == [
        chain.holding[k] for k in range(len(chain.holding))
    ]


@pytest.mark.parametrize("suffix", ["xml", "dat", "csv", "tra", "mtx", "npz"])
def test_a_large_sparse_chain_stays_sparse_and_small(tmp_path, suffix):
    size = 3000
    ring = sparse.csr_array((np.arange(1.0, size + 1), (np.arange(size), np.arange(1, size + 1) % size)))
    dm.write_chain(dm.Chain.from_rates(ring), path := tmp_path / f"c.{suffix}")
    assert path.stat().st_size < 200 * size
    assert (dm.read_chain(path).matrix != ring - sparse.diags_array(ring.sum(axis=1))).nnz == 0


def test_other_programs_read_what_is_written(tmp_path):
    chain = dm.Chain(sparse.csr_array(WEATHER))
    for suffix in ("csv", "mtx", "npy", "npz"):
        dm.write_chain(chain, tmp_path / f"c.{suffix}")
    assert pd.read_csv(tmp_path / "c.csv", index_col=0).to_numpy().tolist() == WEATHER
    assert scipy.io.mmread(tmp_path / "c.mtx").toarray().tolist() == WEATHER
    assert np.load(tmp_path / "c.npy").tolist() == WEATHER
    assert sparse.load_npz(tmp_path / "c.npz").toarray().tolist() == WEATHER


def test_model_checker_files_have_their_headers(tmp_path):
    chain = dm.Chain.from_rates([[0, 2], [0, 0]])
    dm.write_chain(chain, path := tmp_path / "c.tra")
    assert path.read_text() == "# Transitions (CTMC)\n2 2\n0 1 2.0\n1 1 1.0\n"
    dm.write_chain(chain, path, format="storm")
    assert path.read_text() == "ctmc\n0 1 2.0\n1 1 1.0\n"


def test_a_spreadsheet_does_not_run_a_name(tmp_path):
    chain = dm.Chain(WEATHER, ["=1+1", "@x", "007"])
    round_trip(chain, tmp_path / "c.csv")
    assert next(csv.reader((tmp_path / "c.csv").read_text().splitlines())) == ["state", "'=1+1", "'@x", "007"]
    round_trip(chain, tmp_path / "c.xlsx")
    header = openpyxl.load_workbook(tmp_path / "c.xlsx").active[1][1:]
    assert [(cell.value, cell.data_type) for cell in header] == [(name, "s") for name in chain.states]


@pytest.mark.parametrize("suffix", ["tra", "mtx", "npy"])
def test_lost_names_give_a_warning(tmp_path, suffix):
    with pytest.warns(dm.DevsmarkovWarning, match="has no names, so the states are numbered"):
        dm.write_chain(dm.Chain(WEATHER, NAMES), tmp_path / f"c.{suffix}")


@pytest.mark.parametrize(
    ("suffix", "name", "becomes"), [("dat", "a b", "a_b"), ("xml", " a\x1b", "a_"), ("csv", "", "_")]
)
def test_a_changed_name_gives_a_warning(tmp_path, suffix, name, becomes):
    with pytest.warns(dm.DevsmarkovWarning, match=f"It was written as '{becomes}'"):
        dm.write_chain(dm.Chain([[1]], [name]), tmp_path / f"c.{suffix}")
    assert dm.read_chain(tmp_path / f"c.{suffix}").states == (becomes,)


def test_states_that_would_merge_are_refused(tmp_path):
    with pytest.raises(dm.InputError, match="the states 1 and '1' would both be written '1'"):
        dm.write_chain(dm.Chain(np.eye(2), [1, "1"]), tmp_path / "c.xml")


@pytest.mark.parametrize("suffix", ["dat", "csv", "xlsx", "tra", "mtx", "npy", "npz"])
def test_holding_times_are_never_dropped(tmp_path, suffix):
    with pytest.raises(dm.InputError, match=r"holding times.*--jump-chain"):
        dm.write_chain(dm.Chain.semi_markov(WEATHER, HoldingTime.constant(1)), tmp_path / f"c.{suffix}")


@pytest.mark.parametrize(
    ("name", "options"), [("c.npy", {}), ("c.csv", {"layout": "matrix"}), ("c.xlsx", {"layout": "matrix"})]
)
def test_a_huge_chain_is_not_made_dense(tmp_path, name, options):
    with pytest.raises(dm.InputError, match="Use "):
        dm.write_chain(dm.Chain(sparse.eye_array(40_000)), tmp_path / name, **options)


@pytest.mark.parametrize("suffix", ["xml", "dat", "csv", "xlsx", "tra", "mtx", "npy", "npz", "dot"])
def test_an_interrupted_write_leaves_the_old_file(save, monkeypatch, suffix):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    path = save("old", f"c.{suffix}")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        dm.write_chain(dm.Chain(WEATHER), path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "old"


def test_a_bad_request_is_refused(tmp_path):
    chain = dm.Chain(WEATHER)
    with pytest.raises(dm.InputError, match="the extension names no format"):
        dm.write_chain(chain, tmp_path / "c.json")
    with pytest.raises(dm.InputError, match="takes a Chain and then a path"):
        dm.write_chain(tmp_path / "c.xml", chain)
    with pytest.raises(dm.InputError, match="cannot write"):
        dm.write_chain(chain, tmp_path / "absent" / "c.xml")
