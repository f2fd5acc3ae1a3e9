import json
from pathlib import Path

import pytest

import devsmarkov as dm

ROWS = ["6000,4000,2000", "4419,4797,2784", "3953,4924,3123"]
EXAMPLE = Path(__file__).parents[2] / "experiments/examples/loads.csv"


@pytest.fixture
def run(cli, tmp_path):
    def run(lines, *options):
        (tmp_path / "data.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return cli("invalidate", tmp_path / "data.csv", *options)

    return run


def timed(header, *times):
    return [*filter(None, [header]), *(f"{time},{row}" for time, row in zip(times, ROWS, strict=True))]


@pytest.mark.parametrize(
    "lines",
    [
        ROWS,
        ["a,b,c", *ROWS],
        ["i,j,k", *ROWS],
        ["first,second,third", *ROWS],
        ["t1,t2,t3", *ROWS],
        ["a,b,c,,", *(f"{row},," for row in ROWS)],
        ["a,b,c,Step", *(f"{row},{k}" for k, row in enumerate(ROWS))],
        timed("time,1,2,3", 0, 0.5, 1),
        timed("Time (s),a,b,c", 10, 20, 30),
        timed("elapsed_ms,a,b,c", 10, 20, 30),
        timed(",a,b,c", 0, 1, 2),
        timed(",0,1,2", 0, 1, 2),
        timed("when,a,b,c", "2024-01-31", "2024-02-01", "2024-02-02"),
        timed("when,a,b,c", "31.01.2024", "01.02.2024", "02.02.2024"),
        timed("when,a,b,c", "1/31/2024 11:00 AM", "1/31/2024 1:00 PM", "2/1/2024 12:10 AM"),
        timed("month,a,b,c", "Jan", "Feb", "Mar"),
        timed("date,time,a,b,c", "2024-01-31,23:59", "2024-02-01,00:00", "2024-02-01,00:01"),
        timed(None, "2024-01-31T10:00:00Z", "2024-01-31T11:00:00Z", "2024-01-31T12:00:00Z"),
        ["t;a;b;c", "0,5;6000,0;4000,0;2000,0", "1,0;4419,0;4797,0;2784,0", "1,5;3953,0;4924,0;3123,0"],
    ],
    ids=lambda lines: lines[0],
)
def test_the_papers_data_is_read_in_any_layout(run, lines):
    outcome = run(lines, "--json")
    answer = json.loads(outcome.out)
    assert (outcome.status, outcome.err) == (0, "")
    assert (answer["invalidated"], answer["step"], answer["lyapunov"]) == (True, 3, [2000, 797, 924])


@pytest.mark.parametrize(("header", "name"), [("Zeit,a,b,c", "Zeit"), (None, "1")])
def test_a_time_column_of_another_name_is_guessed_aloud_or_named(run, header, name):
    guessed, named = (run(timed(header, 1, 2, 3), "--json", *option) for option in ([], ["--time", name]))
    assert json.loads(guessed.out)["lyapunov"] == json.loads(named.out)["lyapunov"] == [2000, 797, 924]
    assert "taken for the time" in guessed.err
    assert not named.err


def test_options_choose_the_nodes_their_qualities_and_the_tolerance(run):
    lines = ["note,a,b,c", "start,3,3,3", ",2,3,4", "end,1,3,5"]
    answer = json.loads(run(lines, "--json", "--nodes", "a,b,c", "--quality", "1,2,3").out)
    assert (answer["invalidated"], answer["step"], answer["lyapunov"]) == (False, None, [4, 2, 0])
    assert "not invalidated" in run(ROWS, "--tolerance", 130, "--method", "gradient").out


def test_a_column_of_remarks_is_left_out_aloud(run):
    outcome = run(timed("note,a,b,c", "", "checked twice", ""), "--json")
    assert json.loads(outcome.out)["lyapunov"] == [2000, 797, 924]
    assert "columns of text were left out: 'note'" in outcome.err


def test_a_clock_that_steps_back_once_is_warned_of(run):
    outcome = run(timed("time,a,b,c", "23:59", "00:00", "00:01"))
    assert "line 3 (row 2 of the data): the column 'time' goes back" in outcome.err
    assert "step 3 (time 00:01)" in outcome.out


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (
            ["a,b", "1,2", "", "1,"],
            [],
            "data.csv, line 4 (row 2 of the data): the value of node 'b' is missing",
        ),
        (["a,b", "1,2", "NA,2"], [], "line 3 (row 2 of the data): the value of node 'a' is missing"),
        (["1,NA", "1,2", "2,1"], [], "line 1 (row 1 of the data): the value of node '2' is missing"),
        ([",2,3", "1,2,3", "2,1,3"], [], "line 1 (row 1 of the data): the value of node '1' is missing"),
        (["a,b", "1,2", "x,2"], [], "line 3: column 'a': 'x' is not a number"),
        (["a,b", "1,2"], [], "line 2 (row 1 of the data) is the only row"),
        (["a,b"], [], "at least two rows"),
        (["a,b,c", "5,5,5", "6,5,5"], [], "line 3 (row 2 of the data): the loads sum to 16, not 15"),
        (["t,a,b", "0,1,2", "1,2,1", "2,2,2"], [], "line 4 (row 3 of the data): the loads sum to 4, not 3"),
        (["time", "1", "2"], [], "no column of numbers for a node"),
        (timed("date,a,b,c", "2024-03-03", "2024-03-02", "2024-03-01"), [], "runs backwards"),
        (timed("step,a,b,c", 3, 2, 1), [], "runs backwards"),
        (ROWS, ["--quality", "1,2"], "quality has 2 entries, not 3"),
        (ROWS, ["--quality", "high"], "--quality must be numbers"),
        (ROWS, ["--method", "best"], "method must be one of"),
        (["a,b,c", *ROWS], ["--time", "t"], "no column 't'. The columns are 'a', 'b', 'c'"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_row(run, lines, options, message):
    outcome = run(lines, *options)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_the_report_has_the_answer_the_picture_and_names_as_text(run, tmp_path):
    outcome = run(["<b>a</b>,[red]$b$,c", *ROWS], "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "[red]$b$" in outcome.out
    assert "invalidated at step 3" in page and "data:image/png" in page and "devsmarkov invalidate" in page
    assert "&lt;b&gt;a" in page and "<b>a" not in page


def test_the_example_file_is_invalidated_where_its_fullest_node_gains():
    observed = dm.invalidation.read_observations(EXAMPLE)
    fullest = observed.values.max(axis=1).tolist()
    assert dm.invalidate(EXAMPLE).step == next(k + 1 for k in range(1, 25) if fullest[k] > fullest[k - 1])
    assert [line.get_label() for line in dm.plot(observed).lines] == ["north", "east", "south", "west"]
