"""Whatever happens to a file, a reader gives an answer or a one-line `dm.Error` that names the file."""

import io
import random
import re
import warnings
import zipfile
from functools import partial

import pytest
from scipy import sparse

import devsmarkov as dm
from devsmarkov.chains import HoldingTime
from tests.formats.helpers import NAMES, WEATHER, WEATHER_CSV

MUTANTS = 150
PIECES = [
    *b"0 1 -1 1e308 1e-320 1e999 nan 1/0 0,5 1,234 99999999999999999999".split(),
    *b"% # : , ; \" ' < > & &#0; <a/> <!-- = -".split(),
    *[b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\x1f", b"\xff", b"\xc2\xb2", b"\xef\xbb\xbf", b"9" * 5000],
]
OPTIONS = [{}, {}, {"rates": True}, {"normalize": True}, {"decimal": ","}]

NAMED, NUMBERED = dm.Chain(WEATHER, NAMES), dm.Chain(sparse.csr_array(WEATHER))
LAWS = [HoldingTime.uniform(1, 2), HoldingTime.lognormal(0, 1), HoldingTime.pareto(2)]
CHAINS = {
    "plain.xml": (NAMED, {}),
    "timed.xml": (dm.Chain.semi_markov(WEATHER, LAWS), {}),
    "rates.xml": (dm.Chain.from_rates(WEATHER), {}),
    "triples.dat": (NUMBERED, {}),
    "named.csv": (NAMED, {}),
    "numbered.tsv": (dm.Chain.from_rates(WEATHER), {}),
    "list.csv": (NAMED, {"layout": "list"}),
    "book.xlsx": (NAMED, {}),
    "prism.tra": (NUMBERED, {}),
    "storm.tra": (NUMBERED, {"format": "storm"}),
    "market.mtx": (NUMBERED, {}),
    "array.npy": (NUMBERED, {}),
    "dense.npz": (NAMED, {}),
    "sparse.npz": (NUMBERED, {}),
}
read_labels = partial(dm.formats.read_labels, states=NAMES)
TEXTS = {
    "plain.csv": (dm.read_chain, ";0,1;0,9\n50%;0,1;0,4\n1/2;0,4;0,1\n"),
    "header.csv": (dm.read_chain, "a,b\n0,1\n1,0\n"),
    "quoted.txt": (dm.read_chain, 'Title\n\n"a" "b"\n"a" 0 1\n"b" 1 0\n'),
    "short.txt": (dm.read_chain, "0 1 1\n1 0 .5\n1 1 .5\n"),
    "wide.csv": (dm.read_chain, WEATHER_CSV.encode("utf-16")),
    "rows.tra": (dm.read_chain, "2 3\n0 0.5:0 0.5:1:go\n1 1:1\n"),
    "path.txt": (dm.read_chain, "a\nb\na\na\n"),
    "prism.lab": (read_labels, '# Labels\n0="init" 1="wet"\n0: 0\n1: 1\n'),
    "storm.lab": (read_labels, "#DECLARATION\ninit wet\n#END\n0 init\n1 wet\n"),
    "labels.csv": (read_labels, "state,label\nSunny,dry\nRainy,wet\n"),
    "groups.xml": (
        dm.formats.read_partition,
        '<?xml version="1.0" encoding="latin-1"?>\n'
        '<Partition version="1">\n<Group><State>a</State></Group>\n</Partition>',
    ),
}


def mutated(content, rng):
    if zipfile.is_zipfile(io.BytesIO(content)) and rng.random() < 0.8:
        return with_mutated_member(content, rng)
    for _ in range(rng.randint(1, 3)):
        parts = rng.choice([re.split(rb"([\w.]+)", content), content.splitlines(keepends=True) or [b""]])
        at, spot = rng.randrange(len(parts)), rng.randrange(len(content) + 1)
        replaced = b"".join([*parts[:at], rng.choice(rng.choice([PIECES, parts, [b""]])), *parts[at + 1 :]])
        flipped = content[:spot] + rng.randbytes(1) + content[spot + 1 :]
        inserted = content[:spot] + rng.choice(PIECES) + content[spot:]
        content = rng.choice([replaced, replaced, replaced, flipped, inserted, content[:spot]])
    return content


def with_mutated_member(content, rng):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        names = old.namelist()
        chosen = rng.choice(names + 10 * [name for name in names if name.endswith("sheet1.xml")])
        for name in names:
            new.writestr(name, mutated(old.read(name), rng) if name == chosen else old.read(name))
    return file.getvalue()


def refusals(read, path, count):
    original, rng, refused = path.read_bytes(), random.Random(path.name), 0
    for _ in range(count):
        path.write_bytes(mutated(original, rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dm.DevsmarkovWarning)
            try:
                read(path, **rng.choice(OPTIONS) if read is dm.read_chain else {})
            except dm.Error as error:
                assert str(error).startswith(str(path))
                assert "\n" not in str(error)
                refused += 1
    return refused


@pytest.mark.parametrize("name", CHAINS)
def test_a_damaged_file_of_ours_raises_only_our_errors(tmp_path, name):
    chain, options = CHAINS[name]
    dm.write_chain(chain, tmp_path / name, **options)
    assert refusals(dm.read_chain, tmp_path / name, MUTANTS) > MUTANTS / 10


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_file_of_others_raises_only_our_errors(save, name):
    read, content = TEXTS[name]
    assert len(read(save(content, name))) > 0
    assert refusals(read, save(content, name), MUTANTS) > MUTANTS / 10
