from functools import partial
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import devsmarkov as dm
from devsmarkov.formats import read_labels, read_partition, write_partition
from tests.formats.helpers import NAMES

STORED = Path(__file__).parents[1] / "stored/partition-1.xml"
SCHEMA = etree.XMLSchema(etree.fromstring(files("devsmarkov.formats").joinpath("partition.xsd").read_bytes()))
LABELS = [{"init", "dry"}, set(), {"dry"}]


def test_a_partition_of_the_first_release_still_opens():
    assert read_partition(STORED) == [["Sunny"], ["Rainy", "Cloudy"]]


@settings(max_examples=30)
@given(names=st.lists(st.text("a0<&>'\"=é", min_size=1), min_size=1, unique=True), count=st.integers(1, 4))
def test_a_partition_round_trips_and_meets_the_schema(tmp_path_factory, names, count):
    groups = [names[k::count] for k in range(min(count, len(names)))]
    write_partition(groups, path := tmp_path_factory.getbasetemp() / "groups.xml")
    SCHEMA.assertValid(etree.parse(path))
    assert read_partition(path) == groups


def test_given_states_the_groups_hold_those_very_states(tmp_path):
    groups = [[(0, k) for k in range(5000)], [1, "x"]]
    write_partition(groups, tmp_path / "p.xml")
    assert read_partition(tmp_path / "p.xml", groups[1] + groups[0]) == groups


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('version="1">', 'version="2">', "version 2 of its format, and this devsmarkov reads up to 1"),
        (' version="1">', ">", "needs a version"),
        ("Cloudy", "Sunny", "line 8: the state 'Sunny' is also on line 4"),
        ("Sunny", "", "line 4: <State> has no name"),
        ("<State>Sunny</State>", "", "line 3: <Group> has no <State>"),
        ("Group>", "Block>", "line 3: expected <Group>, but found <Block>"),
        ("Partition", "ProbDEVS", "not a <Partition>"),
    ],
)
def test_the_reader_refuses_what_the_schema_does(refusal, old, new, message):
    text = STORED.read_text().replace(old, new)
    assert message in refusal(text, "p.xml", read_partition)
    assert not SCHEMA.validate(etree.fromstring(text.encode()))


@pytest.mark.parametrize(
    ("states", "message"),
    [(NAMES[:2], "line 8: the chain has no state 'Cloudy'"), ([*NAMES, "Foggy"], "'Foggy' is in no group")],
)
def test_a_partition_must_fit_the_chain(refusal, states, message):
    assert message in refusal(STORED.read_text(), "p.xml", read_partition, states=states)


@pytest.mark.parametrize("groups", [[], ["ab"], [0, 1], [["a"], []], [["a"], ["a"]], [[1], ["1"]], None])
def test_what_is_no_partition_is_not_written(tmp_path, groups):
    with pytest.raises(dm.InputError):
        write_partition(groups, tmp_path / "p.xml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text",
    [
        '# Labels\n0="init" 1="deadlock" 2="dry"\n0: 0 2\n2: 2\n',
        "#DECLARATION\ninit deadlock\ndry\n#END\n0 init dry\n2 dry\n",
        "state,label\nCloudy,dry\nSunny,dry\nSunny,init\nRainy,\n",
        "Cloudy\tdry\nSunny\tdry\nSunny\tinit\n",
        "My labels\n\nNote;Label;State\nx;dry;Cloudy\n;dry; Sunny\n;init;Sunny\n",
        "state,weather\nCloudy,dry\nSunny,dry\nSunny,init\n",
    ],
)
def test_each_kind_of_label_file_gives_the_same_labels(save, text):
    path = save(text, "labels")
    assert read_labels(path, NAMES) == LABELS
    assert read_labels(path, NAMES, only="dry") == [{"dry"}, set(), {"dry"}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('0="init"\n3: 0\n', "line 2: there is no state 3: the chain has 3"),
        ('0="init"\n0: 1\n', "line 2: the label '1' is not declared"),
        ("#DECLARATION\ninit\n0 init\n", "#DECLARATION has no #END"),
        ("#DECLARATION\ninit\n#END\nSunny init\n", "line 4: 'Sunny' is not a state's number"),
        ("Suny,dry\nRainy,wet\n", "line 1: the chain has no state 'Suny'"),
        ("Sunny,dry\nRainy,wet,cold\nCloudy,1,2\n", "one state and one label"),
        ("Sunny\nRainy\n", "a table with the columns state, label"),
        ("state,label\nSunny,\n", "no state has a label"),
    ],
)
def test_a_fault_in_labels_is_named(refusal, text, message):
    assert message in refusal(text, "labels", partial(read_labels, states=NAMES))


def test_an_unknown_label_is_refused_with_the_known_ones(refusal):
    message = refusal("Sunny,dry\nRainy,wet\n", "labels", read_labels, states=NAMES, only=["damp"])
    assert message == "labels: there is no label 'damp'. The labels are 'dry', 'wet'."
