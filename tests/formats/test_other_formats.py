import gzip
import io
import os
import shutil
import subprocess
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from lxml import etree
from scipy import sparse

import devsmarkov as dm
from tests.formats.helpers import WEATHER, WEATHER_CSV, check

HALVES = [[0.5, 0.5], [0, 1]]
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def saved_by(write, *arrays, **named):
    write(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved_by(np.lib.format.write_array_header_1_0, header)


def csr_parts(**changes):
    parts = {"format": b"csr", "shape": (2, 2), "data": [1.0, 1.0], "indices": [1, 0], "indptr": [0, 1, 2]}
    return saved_by(np.savez, **parts | changes)


SAME_CHAIN = {
    "triples": "0 0 .5\n0\t1  0.5 \n1 1 1",
    "triples with comments": "# from to p\n0 0 1/2\n\n# more\n0 1 1/2\n1 0 0\n1 1 1\n",
    "triples with a header": "from to p\n0 0 .5\n0 1 .5\n1 1 1\n",
    "list with padded commas": "0, 0, .5\n0, 1, .5\n1, 0, 0\n1, 1, 1\n",
    "matrix with spaces": "0.5 0.5\n0 1\n",
    "prism": "# Transitions (DTMC)\n2 3\n0 0 1/2\n0 1 0.5\n1 1 1\n",
    "prism, bare": "2 2\n0 0 0.5\n0 1 0.5\n",
    "prism, actions add up": "2 4\n0 0 0.5 a\n0 1 0.25 a\n0 1 0.25 b\n1 1 1\n",
    "prism, rows": "2 3\n0 0.5:0 0.5:1:go\n1 1:1\n",
    "storm": "dtmc\n0 0 0.5\n0 1 0.5\n",
    "matrix market": saved_by(scipy.io.mmwrite, sparse.coo_array(HALVES)),
    "matrix market, dense": saved_by(scipy.io.mmwrite, np.array(HALVES)),
    "npy": saved_by(np.save, np.array(HALVES, ">f4", order="F")),
    "npz": saved_by(np.savez, P=HALVES, start=[1, 0]),
    **{
        f"npz, {kind}": saved_by(sparse.save_npz, sparse.coo_array(HALVES).asformat(kind))
        for kind in ("csr", "csc", "coo", "dia")
    },
}


@pytest.mark.parametrize("name", ["chain", "chain.TXT", "chain.csv", "chain.xml"])
@pytest.mark.parametrize("content", SAME_CHAIN.values(), ids=SAME_CHAIN)
def test_a_format_is_told_by_its_contents_whatever_the_name(save, content, name):
    check(dm.read_chain(save(content, name)), HALVES)


def test_pykov_names_stay_text(save):
    chain = dm.read_chain(save("001 1 1\n1 0 1\n0 #2 1\n#2 (0,1) 1\n(0,1) 001 1\n", "c.dat"))
    assert chain.states == ("001", "1", "0", "#2", "(0,1)")
    assert chain.period() == 5


def test_three_lines_of_three_probabilities_are_a_matrix(save):
    check(dm.read_chain(save(saved_by(np.savetxt, WEATHER), "c.txt")), WEATHER)
    check(dm.read_chain(save("0 1 0\n0 0 1\n1 0 0\n", "c.dat")), [[0, 1, 0], [0, 0, 1], [1, 0, 0]])


def test_three_rows_of_rates_that_fit_both_readings_give_a_warning(save):
    words = "0 1 2\n1 2 3\n2 0 5\n"
    listed, square = [[-2, 2, 0], [0, -3, 3], [5, 0, -5]], [[-3, 1, 2], [1, -4, 3], [2, 0, -2]]
    with pytest.warns(dm.DevsmarkovWarning, match="read as 'from to value'"):
        check(dm.read_chain(save(words, "c.txt"), rates=True), listed, kind="continuous")
    with pytest.warns(dm.DevsmarkovWarning, match="read as a matrix"):
        check(dm.read_chain(save(words.replace(" ", ","), "c.csv"), rates=True), square, kind="continuous")
    check(dm.read_chain(save(words, "c.dat"), rates=True), listed, kind="continuous")
    check(dm.read_chain(save(words, "c.txt"), rates=True, format="pykov"), listed, kind="continuous")


def test_three_rows_of_counts_are_not_silently_taken_for_triples(save):
    words, shares = "5 2 3\n1 7 2\n2 4 4\n", [[0.5, 0.2, 0.3], [0.1, 0.7, 0.2], [0.2, 0.4, 0.4]]
    with pytest.warns(dm.DevsmarkovWarning, match="csv for a matrix"):
        dm.read_chain(save(words, "c.dat"), normalize=True)
    check(dm.read_chain(save(words, "c.dat"), normalize=True, format="csv"), shares)
    check(dm.read_chain(save(words.replace(" ", ","), "c.csv"), normalize=True), shares)


def test_normalize_is_never_silently_ignored(save):
    check(dm.read_chain(save("from,to,rate\n0,1,3\n1,0,2\n", "c.csv"), normalize=True), [[0, 1], [1, 0]])
    with pytest.warns(dm.DevsmarkovWarning, match="not normalized"):
        dm.read_chain(save("ctmc\n0 1 3\n1 0 2\n", "c.tra"), normalize=True)


@pytest.mark.parametrize("call", [{"path": "\ud800.csv"}, {"path": __file__, "encoding": 1251}])
def test_a_path_or_an_encoding_that_cannot_be_one_is_refused(call):
    with pytest.raises(dm.InputError, match="must be"):
        dm.read_chain(**call)


def test_a_repeated_triple_counts_once_with_a_warning(save):
    with pytest.warns(dm.DevsmarkovWarning, match="line 3: the transition from 'a' to 'b' is repeated"):
        chain = dm.read_chain(save("a b 2\nb a 1\na b 2\n", "c.dat"), rates=True)
    check(chain, [[-2, 2], [1, -1]], "ab", "continuous")


def test_a_trajectory_gives_the_fitted_chain(save):
    check(dm.read_chain(save("b\nb\na\nb\nb\nb\n", "c.txt")), [[0.75, 0.25], [1, 0]], "ba")
    path = save("in use\nidle\nin use\n", "c.csv")
    check(dm.read_chain(path, format="trajectory"), [[0, 1], [1, 0]], ["in use", "idle"])


@pytest.mark.parametrize("text", ["# Transitions (CTMC)\n2 2\n0 0 9\n0 1 0.5\n", "ctmc\n0 1 0.5\n1 1 1\n"])
def test_a_model_checker_file_states_its_kind(save, text):
    check(dm.read_chain(save(text, "c.tra")), [[-0.5, 0.5], [0, 0]], kind="continuous")


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "c.xml", "c.xml: the file is empty."),
        ("\ufeff \n\n", "c.csv", "c.csv: the file is empty."),
        ("Dear reader,\nhello", "c.xml", "this is not a .xml file"),
        ("some words here", "c.txt", "not a chain in any known format"),
        ('{"P": [[1]]}', "c.json", "JSON"),
        ("digraph chain {\n}", "c.dot", "only written"),
        ("#DECLARATION\ninit\n#END\n0 init\n", "c.lab", "file of labels"),
        (gzip.compress(WEATHER_CSV.encode()), "c.csv.gz", "compressed with gzip"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "c.csv", "binary"),
        ("a b 1\nb a", "c.dat", "line 2: expected 'from to value', but found 'b a'"),
        ("a b nan\nb a 1\n", "c.dat", "line 1: 'nan' is not a number"),
        (
            "a a 1.5\na b -.5\nb a 1\n",
            "c.dat",
            "line 2: the transition from 'a' to 'b' has the negative value",
        ),
        ("a b 1\n\nb a .5\nb b .4\n", "c.dat", "line 3: row 'b' sums to 0.9"),
        ("2 2 3\n0 0 1 1\n", "c.tra", "line 1: 3 counts mean an MDP"),
        ("# Transitions (MDP)\n2 2 3\n0 0 1 1\n", "c.tra", "the kind MDP is not a Markov chain"),
        ("mdp\n0 0 1 1\n", "c.tra", "the kind MDP is not a Markov chain"),
        ("2 3\n0 1 1\n1 0 1\n", "c.tra", "counts 3 transitions, but the file has 2. Is it cut short?"),
        ("2 2\n0 1 1\n1 2 1\n", "c.tra", "line 3: there is no state 2"),
        ("dtmc\n0 -1 1\n", "c.tra", "line 2: '-1' is not a state's number"),
        ("dtmc\n", "c.tra", "lists no transitions"),
        (BANNER + "2 2 2\n1 2 0,5\n2 1 1\n", "c.mtx", "line 3: '1 2 0,5' is not an entry"),
        (BANNER + "2 2 2\n1 2 1\n", "c.mtx", "cut short"),
        (BANNER + "2 3 1\n1 2 1\n", "c.mtx", "its shape is (2, 3)"),
        (saved_by(np.save, np.eye(3))[:-8], "c.npy", "cut short"),
        (saved_by(np.save, np.ones(3)), "c.npy", "its shape is (3,)"),
        (saved_by(np.save, [[1j]]), "c.npy", "complex128, not real numbers"),
        (saved_by(np.save, [[np.nan]]), "c.npy", "row '0' has nan"),
        (saved_by(np.save, np.array([[{}]])), "c.npy", "pickled objects, which are never loaded"),
        (saved_by(np.savez, P=np.array([[{}]])), "c.npz", "pickled objects"),
        (saved_by(np.savez, P=HALVES, Q=HALVES), "c.npz", "the archive holds 'P', 'Q'"),
        (saved_by(np.savez, P=HALVES, states=["a", "a"]), "c.npz", "2 different names"),
        (saved_by(np.savez, P=HALVES, devsmarkov_version=2), "c.npz", "version 2 of its format"),
        (csr_parts(indices=[1, 99]), "c.npz", "not a valid .npz file"),
        (csr_parts(indptr=[0, 2, 0]), "c.npz", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_fault_is_named_with_its_place(refusal, content, name, message):
    assert message in refusal(content, name)


@pytest.mark.parametrize(
    ("content", "name", "option"),
    [
        (f"dtmc\n0 {10**12} 1\n", "c.tra", "--state-limit"),
        (f"dtmc\n0 {10**30} 1\n", "c.tra", "--state-limit"),
        (f"{10**12} 1\n0 0 1\n", "c.tra", "--state-limit"),
        (BANNER + f"{10**12} {10**12} 1\n1 1 1\n", "c.mtx", "--state-limit"),
        (BANNER + f"2 2 {10**12}\n1 1 1\n", "c.mtx", "more than the file holds"),
        (
            BANNER.replace("coordinate", "array") + f"{10**6} {10**6}\n1\n",
            "c.mtx",
            "more than the file holds",
        ),
        (npy_claiming((10**12, 10**12)), "c.npy", "--state-limit"),
        (npy_claiming((10**6, 10**6)), "c.npy", "--byte-limit"),
        (npy_claiming((10**4, 10**4)), "c.npy", "cut short"),
        (csr_parts(shape=(10**12, 10**12)), "c.npz", "--state-limit"),
    ],
    ids=range(10),
)
def test_a_huge_claim_is_refused_before_memory_is_taken(refusal, content, name, option):
    tracemalloc.start()
    try:
        assert option in refusal(content, name)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["xml", "dat", "csv", "xlsx", "tra", "mtx", "npy", "npz"])
def test_the_limits_hold_in_every_format_and_can_be_raised(tmp_path, suffix):
    dm.write_chain(dm.Chain(WEATHER), path := tmp_path / f"c.{suffix}")
    with pytest.raises(dm.LimitError, match="3 states are more than the limit of 2"):
        dm.read_chain(path, state_limit=2)
    with pytest.raises(dm.LimitError, match="more than the limit of 20"):
        dm.read_chain(path, byte_limit=20)
    assert len(dm.read_chain(path, state_limit=3, byte_limit=1e5)) == 3


def test_an_archive_is_measured_unpacked(refusal):
    assert "unpacked" in refusal(saved_by(np.savez_compressed, np.eye(200)), "c.npz", byte_limit=10_000)


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "No such file"), (".", "cannot read")])
def test_a_path_that_is_no_file_is_named(tmp_path, name, cause):
    with pytest.raises(dm.InputError, match=cause) as caught:
        dm.read_chain(tmp_path / name)
    assert str(caught.value).startswith(str(tmp_path / name))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "dot"},
        {"encoding": "no-such"},
        {"encoding": "zip"},
        {"decimal": ";"},
        {"state_limit": 0},
        {"rates": True, "normalize": True},
    ],
)
def test_a_bad_option_is_refused(save, options):
    with pytest.raises(dm.InputError):
        dm.read_chain(save(WEATHER_CSV, "w.csv"), **options)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_can_be_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[WEATHER_CSV], daemon=True).start()
    assert len(dm.read_chain(pipe)) == 3


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_shows_names_as_they_are(tmp_path):
    names = ['say "hi"', "\\N &lt; <b>", "back\\"]
    dm.write_chain(dm.Chain(WEATHER, names), tmp_path / "c.dot")
    picture = subprocess.run(["dot", "-Tsvg", tmp_path / "c.dot"], capture_output=True, check=True).stdout
    texts = [element.text for element in etree.fromstring(picture).iter("{*}text")]
    assert sorted(texts) == sorted([*names, "discrete chain", *(str(p) for row in WEATHER for p in row if p)])


@pytest.mark.parametrize("name", ["rates-1.xml", "rates-1.npz"])
def test_files_of_the_first_release_still_open(name):
    chain = dm.read_chain(Path(__file__).parents[1] / "stored" / name)
    check(chain, [[-0.25, 0.25], [0.5, -0.5]], ["up", "007"], "continuous")
