import math
import random
from pathlib import Path

import numpy as np
import pytest
from lxml import etree

import devsmarkov as dm
from devsmarkov.chains import HoldingTime
from devsmarkov.formats import _xml
from tests.formats.helpers import NAMES, WEATHER, check, document
from tests.formats.helpers import transition as t

EXAMPLES = Path(__file__).parents[2] / "experiments/examples"
PAIR = document(t("a", "b", 0.25), t("b", "a", 0.5))
PAIR_MATRIX = [[0.75, 0.25], [0.5, 0.5]]


@pytest.fixture
def read(save):
    return lambda text, **options: dm.read_chain(save(text, "c.xml"), **options)


def written(chain, tmp_path, **options):
    dm.write_chain(chain, tmp_path / "out.xml", **options)
    infos = etree.parse(tmp_path / "out.xml").getroot()
    return [(info[0].text, info[1].text, float(info[2].text)) for info in infos]


def test_the_example_is_the_weather_chain_with_a_matrix_that_numpy_takes():
    chain = dm.read_chain(EXAMPLES / "weather.xml")
    check(chain, WEATHER, NAMES)
    assert np.allclose(chain.matrix, WEATHER)


def test_a_missing_diagonal_takes_the_remainder(read):
    check(read(PAIR), PAIR_MATRIX, "ab")


def test_a_remainder_of_rounding_does_not_spoil_the_period(read):
    out = [t("hub", k, 0.1) for k in range(10)]
    assert read(document(*out, *(t(k, "hub", 1) for k in range(10)))).period() == 2


def test_an_explicit_diagonal_is_kept(read):
    with pytest.raises(dm.InputError, match=r"line 2: row 'a' sums to 0\.75"):
        read(document(t("a", "a", 0.5), t("a", "b", 0.25), t("b", "a", 1)))


def test_states_are_ordered_by_first_start_and_an_end_only_state_absorbs(read):
    chain = read(document(t("a", "z", 0.5), t("a", "c", 0.5), t("b", "a", 1), t("c", "b", 1)))
    check(chain, [[0, 0, 0.5, 0.5], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]], "abcz")


def test_a_row_above_one_without_a_diagonal_means_rates(read):
    text = document(t("a", "b", 3), t("b", "a", 0.5))
    check(read(text), [[-3, 3], [0.5, -0.5]], "ab", "continuous")
    check(read(text, normalize=True), [[0, 1], [1, 0]], "ab")


def test_rates_can_be_forced(read):
    check(read(PAIR, rates=True), [[-0.25, 0.25], [0.5, -0.5]], "ab", "continuous")


def test_a_row_just_above_one_is_rounding(read):
    with pytest.warns(dm.DevsmarkovWarning, match=r"c\.xml, line 2: row 'a' sums to 1\.002"):
        chain = read(document(t("a", "b", 0.501), t("a", "c", 0.501), t("b", "a", 1), t("c", "a", 1)))
    check(chain, [[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], "abc")


def test_the_type_none_throughout_is_discrete_time(read):
    check(read(document(t("a", "b", 0.25, "None"), t("b", "a", 0.5, "none"))), PAIR_MATRIX, "ab")


@pytest.mark.parametrize(
    ("time", "parameters", "mean"),
    [
        ("Uniform", {"Lower": 2, "Upper": 6}, 4),
        ("EXPONENTIAL", {"Mean": 5}, 5),
        ("normal", {"Mean": 20, "Sigma": 1}, 20),
        ("LogNormal", {"Mean": 1, "Sigma": 2}, math.exp(3)),
        ("Pareto", {"Alpha": 3}, 1.5),
        ("Uniform", {"Upper": 0}, 0),
        ("None", {}, 1 / 8),
    ],
)
def test_each_type_of_holding_time_gives_its_share_of_time(read, time, parameters, mean):
    chain = read(document(t("a", "b", 8, time, **parameters), t("b", "a", 1, "Exponential", Mean=2)))
    assert chain.kind == "semi-markov"
    assert chain.stationary() == pytest.approx([mean / (mean + 2), 2 / (mean + 2)])
    assert chain.jump_chain().stationary() == pytest.approx([0.5, 0.5])


def test_a_repeat_with_the_same_value_counts_once(read):
    check(read(document(t("a", "b", 0.25), t("b", "a", 0.5), t("a", "b", 0.25))), PAIR_MATRIX, "ab")


@pytest.mark.parametrize(
    "text",
    [
        PAIR.replace("ProbDEVS", "Anything"),
        PAIR.replace("<ProbDEVS>", '<ProbDEVS xmlns="urn:x" kind="other">'),
        PAIR.replace("<", "<m:").replace("<m:/", "</m:").replace("DEVS>", 'DEVS xmlns:m="urn:m">', 1),
        PAIR.replace("<ProbDEVS>", "<ProbDEVS><Note>x</Note><!-- " + t("a", "c", 0.5) + " -->"),
        PAIR.replace("</ProbValue>", "</ProbValue><Colour>red</Colour>"),
        PAIR.replace(">a<", "><![CDATA[a]]><").replace(">b<", ">&#98;<"),
        PAIR.replace(">a<", ">\n  a\n<").replace("0.25", " 2.5E-1 "),
        PAIR.replace("0.25", "0,25"),
        PAIR.replace("<StartState>a</StartState>", "").replace(
            "5</ProbValue>", "5</ProbValue><StartState>a</StartState>", 1
        ),
        PAIR.replace("<ProbDEVS>", "<Model><ProbDEVS>").replace("</ProbDEVS>", "</ProbDEVS></Model>"),
        '\n\t<?xml version="1.0" encoding="utf-16"?>\n<!DOCTYPE ProbDEVS>' + PAIR,
        "\ufeff\t\t\t" + PAIR.replace("\n", "\r\n"),
        PAIR.encode("utf-16"),
    ],
    ids=range(13),
)
def test_what_ms4me_accepts_is_accepted(save, text):
    check(dm.read_chain(save(text, "c.xml")), PAIR_MATRIX, "ab")


def test_a_declared_code_page_is_believed(save):
    text = '<?xml version="1.0" encoding="windows-1251"?>' + PAIR.replace(">a<", ">день<")
    assert dm.read_chain(save(text.encode("cp1251"), "c.xml")).states == ("день", "b")


def test_escaped_names_are_unescaped_once(read):
    assert read(document(t("&amp;lt;", "a&gt;b&lt;", 1))).states == ("&lt;", "a>b<")


def scrambled(name, children, rng):
    """An element with its children in any order, among things that mean nothing."""
    noise = [
        "\n",
        "<!-- <Mean>9</Mean> -->",
        "<?pi x?>",
        "<Note><ProbValue>9</ProbValue><Type>x</Type></Note>",
    ]
    parts = children + rng.sample(noise, rng.randrange(3))
    rng.shuffle(parts)
    attribute = rng.choice(["", ' id=">"'])
    return f"<{name}{attribute}>{''.join(parts)}</{name}>"


@pytest.mark.parametrize("seed", range(12))
def test_neither_the_layout_nor_where_the_stream_is_cut_changes_the_chain(read, monkeypatch, seed):
    rng, size, infos, means = random.Random(seed), 20, [], []
    monkeypatch.setattr(_xml, "_CHUNK", rng.choice([7, 100, 1000]))
    for k in range(size):
        children = [f"<StartState>s{k}</StartState>", f"<EndState>s<![CDATA[{(k + 1) % size}]]></EndState>"]
        law, mean = rng.choice([("", 0.25), ("None", 0.25), ("Exponential", k + 2), ("Uniform", k + 1)])
        fields = {"Type": law, "Mean": k + 2, "Lower": k, "Upper": k + 2}
        time = scrambled("TimeInfo", [f"<{name}>{text}</{name}>" for name, text in fields.items()], rng)
        infos.append(
            scrambled("TransitionInfo", [*children, "<ProbValue>4</ProbValue>", time * bool(law)], rng)
        )
        means.append(mean)
    wrapper = rng.choice(["<R>{}{}</R>", "<R xmlns='urn:x'><A><B>{}</B><Note/>{}</A></R>"])
    chain = read(wrapper.format("".join(infos[:9]), "".join(infos[9:])))
    check(chain, np.roll(np.eye(size), 1, axis=1), [f"s{k}" for k in range(size)], "semi-markov")
    assert chain.mean_holding() == pytest.approx(means)


def test_a_line_beyond_the_range_of_sixteen_bits_is_named(refusal):
    text = document(t("a", "b", 1), "\n" * 70_000, t("b", "a", "x"))
    assert refusal(text, "c.xml").startswith("c.xml, line 70003: <ProbValue>")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            document(t("a", "b", 0.2), t("a", "b", 0.3)),
            "line 3: the transition from 'a' to 'b' is 0.3 here, but 0.2 on line 2",
        ),
        (document(t("a", "b", 1, "Uniform"), t("a", "b", 1, "Normal")), "has another holding time on line 2"),
        (
            document(t("a", "b", 1), t("b", "a", -0.5)),
            "line 3: the transition from 'b' to 'a' has the negative value -0.5",
        ),
        (document(t("a", "b", "NaN")), "line 2: <ProbValue>: 'NaN' is not a number"),
        (document(t("a", "b", "")), "line 2: <ProbValue>: no value"),
        (document(t("a", " ", 1)), "line 2: a state has no name"),
        (document(t("a", "b<i/>c", 1)), "line 2: <EndState> must hold only text"),
        (document(t("a", "b</EndState><EndState>c", 1)), "line 2: <TransitionInfo> has a second <EndState>"),
        (PAIR.replace("<EndState>a</EndState>", ""), "line 3: <TransitionInfo> has no <EndState>"),
        (
            document(t("a", "b", 1), t("b", "a", 1).replace("Info", "")),
            "line 3: <Transition> holds a transition",
        ),
        (document(t("a", "b", 1, "Weibull")), "line 2: 'Weibull' is not a type of holding time"),
        (document(t("a", "b", 1, "Normal", Sigma=None)), "line 2: <TimeInfo> has no <Sigma>"),
        (
            document(t("a", "b", 1, "Uniform", Lower=2)),
            "line 2: row 'a' goes to 'b' with a uniform holding time",
        ),
        (
            document(t("a", "b", 1), t("b&nbsp;", "a", 1), t("c", "a", 1)),
            "line 3: not well-formed XML: Entity 'nbsp'",
        ),
        (document(t("a", "b]]>", 1)), "line 2: not well-formed XML"),
        (document("<All>", t("a", "b", 1).replace("Info", ""), "</All>"), "line 2: <Transition> holds a"),
        (document(t("a", "b\x01", 1)), "line 2: not well-formed XML"),
        (PAIR.removesuffix("</ProbDEVS>\n"), "the file ends before </ProbDEVS>: it is cut short"),
        (PAIR[:-40], "line 3: the file ends before </ProbDEVS>"),
        (PAIR + PAIR, "line 5: not well-formed XML"),
        ("<html><body>Not found</body></html>", "<html> holds no <TransitionInfo>"),
        (PAIR.replace("<ProbDEVS>", '<ProbDEVS devsmarkovKind="hybrid">'), "A newer one may read it"),
    ],
    ids=range(22),
)
def test_a_fault_is_named_with_its_line(refusal, text, message):
    assert message in refusal(text, "c.xml")


def test_holding_times_are_not_dropped_to_read_rates(refusal):
    assert "Drop --rates" in refusal(document(t("a", "b", 1, "Uniform")), "c.xml", rates=True)


@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY e "b">]',
        '[<!ENTITY e SYSTEM "other.txt">]',
        'SYSTEM "other.dtd"',
        '[<!ENTITY % p SYSTEM "other.dtd"> %p;]',
    ],
)
def test_no_entity_is_expanded_and_no_other_file_is_read(save, refusal, doctype):
    doctype = doctype.replace("other.txt", save("b", "other.txt").as_uri())
    doctype = doctype.replace("other.dtd", save('<!ENTITY e "b">', "other.dtd").as_uri())
    assert "<!DOCTYPE>" in refusal(f"<!DOCTYPE ProbDEVS {doctype}>" + document(t("a", "&e;", 1)), "c.xml")


def test_writing_leaves_out_zeros_and_the_diagonal_except_where_it_absorbs(tmp_path):
    chain = dm.Chain([[0.7, 0.3, 0], [0, 0.5, 0.5], [0, 0, 1]], "cab")
    assert written(chain, tmp_path) == [("c", "a", 0.3), ("a", "b", 0.5), ("b", "b", 1)]
    assert written(chain, tmp_path, diagonal=True) == [
        ("c", "c", 0.7),
        ("c", "a", 0.3),
        ("a", "a", 0.5),
        ("a", "b", 0.5),
        ("b", "b", 1),
    ]


@pytest.mark.parametrize(("row", "period"), [([1e-14, 1 - 1e-14], 1), ([0, 1 - 1e-10], 2)])
def test_a_diagonal_that_the_remainder_would_not_restore_is_written(tmp_path, row, period):
    dm.write_chain(dm.Chain([row, [1, 0]]), tmp_path / "c.xml")
    assert dm.read_chain(tmp_path / "c.xml").period() == period


def test_a_written_holding_time_has_all_six_children(tmp_path):
    chain = dm.Chain.semi_markov([[0, 1], [0, 0]], HoldingTime.constant(3))
    dm.write_chain(chain, tmp_path / "c.xml")
    timed, endless = (
        {c.tag: c.text for c in info} for info in etree.parse(tmp_path / "c.xml").iter("TimeInfo")
    )
    assert timed == {
        "Type": "Uniform",
        "Lower": "3.0",
        "Upper": "3.0",
        "Mean": "1.0",
        "Sigma": "1.0",
        "Alpha": "1.0",
    }
    assert endless.keys() == timed.keys()
    assert endless["Type"] == "None"
    assert dm.read_chain(tmp_path / "c.xml").mean_holding().tolist() == [3, math.inf]


def test_an_endless_wait_before_a_move_cannot_be_written(tmp_path):
    chain = dm.Chain.semi_markov([[0, 1], [1, 0]], HoldingTime.constant(math.inf))
    with pytest.raises(dm.InputError, match="no endless holding time, as from 0 to 1"):
        dm.write_chain(chain, tmp_path / "c.xml")
    assert not list(tmp_path.iterdir())
