import io
import math
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import devsmarkov as dm
from devsmarkov.formats._numbers import parse_number
from devsmarkov.formats._source import Source
from devsmarkov.formats._table import read_table
from tests.formats.helpers import NAMES, WEATHER, WEATHER_CSV, check

ROWS = [line.split(",") for line in WEATHER_CSV.splitlines()]
PLAIN = "0,0.1,0.9\n0.5,0.1,0.4\n0.5,0.4,0.1\n"
LIST = "from,to,value\n" + "".join(
    f"{start},{end},{WEATHER[i][j]}\n" for i, start in enumerate(NAMES) for j, end in enumerate(NAMES)
)


def each_row(change):
    return lambda text: "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def each_number(change):
    return lambda text: re.sub(r"0\.\d", lambda number: change(float(number[0])), text)


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_number(lambda x: f'"0,{round(10 * x)}"'),
    "bars": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", "   "),
    "excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "percentages": each_number(lambda x: f"{100 * x:.0f} %"),
    "fractions": each_number(lambda x: f"{round(10 * x)}/10"),
    "exponents": each_number(lambda x: f"{x:.2E}"),
    "empty for zero": each_row(lambda row: ["" if cell == "0" else cell for cell in row]),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n,,\n"),
    "title": lambda text: "Weather in 2024\n\n" + text,
    "padded title": lambda text: "Weather,,\n,,\n" + text,
    "comments": lambda text: "# made by hand, once\n" + text,
    "code fence": lambda text: f"```csv\n{text}```\n",
    "padding": each_row(lambda row: [f" {cell}\u00a0" for cell in row]),
    "all quoted": each_row(lambda row: [f'"{cell}"' for cell in row]),
    "empty last column": each_row(lambda row: [*row, ""]),
}


@pytest.mark.parametrize("change", SAVED_AS.values(), ids=SAVED_AS)
@pytest.mark.parametrize(
    ("text", "states"), [(WEATHER_CSV, NAMES), (LIST, NAMES), (PLAIN, None)], ids=["named", "list", "plain"]
)
def test_a_table_as_people_save_it_gives_the_same_chain(save, text, states, change):
    check(dm.read_chain(save(change(text), "W.CSV")), WEATHER, states)


LAYOUTS = {
    "empty corner": WEATHER_CSV.removeprefix("state"),
    "no corner, as R writes": WEATHER_CSV.removeprefix("state,"),
    "header only": ",".join(NAMES) + "\n" + PLAIN,
    "row names only": WEATHER_CSV.split("\n", 1)[1],
    "columns reordered": each_row(lambda row: [row[k] for k in (0, 3, 1, 2)])(WEATHER_CSV),
    "names last": each_row(lambda row: row[::-1])(WEATHER_CSV),
    "header in capitals": WEATHER_CSV.replace("Sunny,Rainy,Cloudy", "SUNNY,RAINY,CLOUDY"),
    "starting in column B": each_row(lambda row: ["", *row])(WEATHER_CSV),
    "export details": "Exported by,Ann\nStates,3\n\n" + WEATHER_CSV,
    "notes": each_row(lambda row: [*row, "Notes" if row[0] == "state" else "checked"])(WEATHER_CSV),
    "counts": each_row(lambda row: [*row, "n" if row[0] == "state" else "40"])(WEATHER_CSV),
    "totals": each_row(lambda row: [*row, "Total" if row[0] == "state" else "1"])(WEATHER_CSV)
    + "Total,1,.6,1.4,3",
    "pandas, named columns": pd.DataFrame(WEATHER, columns=NAMES).to_csv(),
    "pandas, named rows": pd.DataFrame(WEATHER, index=NAMES).to_csv(),
    "list without header": LIST.split("\n", 1)[1],
    "list reordered": each_row(lambda row: row[::-1])(LIST),
    "list with other words": LIST.replace("from,to,value", "Source State,Target State,Probability"),
    "list in German": LIST.replace("from,to,value", "von,nach,Anteil"),
    "list with an index": pd.read_csv(io.StringIO(LIST)).to_csv(),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_chain(save, text):
    check(dm.read_chain(save(text, "w.csv")), WEATHER, NAMES)


@pytest.mark.parametrize(
    ("text", "matrix", "states"),
    [
        (pd.DataFrame(WEATHER).to_csv(), WEATHER, None),
        (pd.DataFrame(WEATHER).to_csv(index=False), WEATHER, None),
        (pd.DataFrame(WEATHER).to_csv(header=False), WEATHER, None),
        (",0,1\n0,.5,.5\n1,1,0\n", [[0.5, 0.5], [1, 0]], None),
        ("state,7,007\n007,1,0\n7,.5,.5\n", [[0, 1], [0.5, 0.5]], ["007", "7"]),
        (",.4,.6\n.4,,.6\n.6,.4,\n", [[0, 0.4, 0.6], [0.4, 0, 0.6], [0.6, 0.4, 0]], None),
        (",1,\n,1,\n,1,\n", [[0, 1, 0]] * 3, None),
        ("0,1,0\n0,0,1\n1,0,0\n", [[0, 1, 0], [0, 0, 1], [1, 0, 0]], None),
        ("0,1,1\n1,0,.5\n1,1,.5\n", [[0, 1], [0.5, 0.5]], None),
        ("0,1,1\n1,0,1\n", [[0, 1], [1, 0]], None),
        ("1\n", [[1]], None),
        ("start,end\n0,1\n1,0\n", [[0, 1], [1, 0]], ["start", "end"]),
        (
            "start,middle,end\n0,1,0\n0,0,1\n0,0,1\n",
            [[0, 1, 0], [0, 0, 1], [0, 0, 1]],
            ["start", "middle", "end"],
        ),
        ("start,0,1\nend,1,0\n", [[0, 1], [1, 0]], ["start", "end"]),
        ("start,end,1\nend,start,1\n", [[0, 1], [1, 0]], ["start", "end"]),
        ("state,from,to\nfrom,0,1\nto,1,0\n", [[0, 1], [1, 0]], ["from", "to"]),
        ("a,b,1\nb,a,1\n", [[0, 1], [1, 0]], "ab"),
        ("b,b,1\na,b,1\n", [[1, 0], [1, 0]], "ba"),
    ],
)
def test_names_that_look_like_numbers_or_headings_are_told_apart(save, text, matrix, states):
    check(dm.read_chain(save(text, "c.csv")), matrix, states)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("-2,2\n3,-3\n", {}),
        ("\u22122,2\n3,\u22123\n", {}),
        ("0,2\n3,0\n", {"rates": True}),
        ("from,to,Rate (1/h)\n0,1,2\n1,0,3\n", {}),
    ],
)
def test_a_generator_or_a_column_of_rates_is_continuous_time(save, text, options):
    check(dm.read_chain(save(text, "c.csv"), **options), [[-2, 2], [3, -3]], kind="continuous")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            WEATHER_CSV.replace("0.5,0.1", "0.7,0.1"),
            "w.csv, line 3: row 'Rainy' sums to 1.2, not 1. Use --normalize",
        ),
        (".9,.5\n.1,.5\n", "transposed"),
        (".5,half\n.5,.5\n", "line 1: column 2: 'half' is not a number"),
        ("1,0,x\n0,0,1\n0,1,0\n", "line 1: column 3: 'x' is not a number"),
        ("nan,nan\n.5,.5\n", "line 1: column 1: 'nan' is not a number"),
        ("nan,nan,nan\n0,0,1\n0,1,0\n", "line 1: column 1: 'nan' is not a number"),
        ("1,0,nan\n0,0,1\n0,1,0\n", "line 1: column 3: 'nan' is not a number"),
        (WEATHER_CSV.replace("0.9", "NaN"), "line 2: column 'Cloudy': 'NaN' is not a number"),
        (WEATHER_CSV.replace("0.9", "1e999"), "line 2: column 'Cloudy': '1e999' is too large"),
        (WEATHER_CSV.replace("0.9", "0_9"), "'0_9' is not a number"),
        (
            WEATHER_CSV.replace("0,0.1,0.9", "0.2,-0.1,0.9"),
            "line 2: row 'Sunny' has -0.1 for 'Rainy', which is negative",
        ),
        (WEATHER_CSV.replace("\nRainy", "\nRiany"), "line 3: row 'Riany' has no column of that name"),
        (WEATHER_CSV.replace("Rainy", "Sunny"), "line 3: a second state is named 'Sunny'"),
        (WEATHER_CSV[:-5], "line 4: this row has 3 cells, but others have 4"),
        (WEATHER_CSV.rsplit("Cloudy", 1)[0], "column 'Cloudy': no row has this name. Is the file cut short?"),
        ("state,a,b,c\na,.5,.499,.001\nb,.5,.5,0\n", "column 'c': no row has this name"),
        (PLAIN.rsplit("0.5,0.4", 1)[0], "must be square, but this one has 2 by 3 numbers"),
        (WEATHER_CSV.replace("\nRainy", '\n"Rainy'), "line 3: a quotation mark is never closed"),
        (WEATHER_CSV.replace("0.9", "0.9\0"), "line 2: a NUL character"),
        ("a,b,x\nb,a,1\nb,b,0\n", "line 1: column 3: 'x' is not a number"),
        (
            LIST + "Sunny,Rainy,0.2\n",
            "line 11: the transition from 'Sunny' to 'Rainy' is 0.2 here, but 0.1 on line 3",
        ),
        (LIST.replace("Rainy,Cloudy", "Rainy,Clody"), "line 7: no transition leaves 'Clody'"),
        ("from,to,x,y\na,a,1,2\n", "which column holds the values is not clear"),
        (",1,2\n1,,3\n2,3,\n", "the first row may be names or values"),
        ("from,to,value\n", "not a chain in any known format"),
    ],
)
def test_a_fault_is_named_with_its_place(refusal, text, message):
    assert message in refusal(text, "w.csv")


def test_the_margins_of_a_table_of_counts_are_not_a_state(save):
    counts = pd.crosstab(list("aaabb"), list("abbaa"), margins=True).to_csv()
    check(dm.read_chain(save(counts, "c.csv"), normalize=True), [[1 / 3, 2 / 3], [1, 0]], "ab")
    check(dm.read_chain(save(",a,All\na,.5,.5\nAll,.5,.5", "c.csv")), [[0.5, 0.5]] * 2, ["a", "All"])


def test_rounded_rows_are_rescaled_with_one_warning_that_names_the_worst(save):
    with pytest.warns(dm.DevsmarkovWarning, match=r"c\.csv, line 1: row '0' sums to 0\.9999") as caught:
        chain = dm.read_chain(save(".3333,.3333,.3333\n.5,.50001,0\n0,.5,.5\n", "c.csv"))
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert chain.stationary() == pytest.approx(np.array([3, 4, 2]) / 9, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        ("1,234", ",", 1.234), ("1,234", ".", 1234), ("1.234", ",", 1234), ("1.234", None, 1.234),
        ("0,125", None, 0.125), ("1,234.5", None, 1234.5), ("1.234,5", None, 1234.5),
        ("1\u202f234,5", None, 1234.5),
        ("1,234,567", None, 1234567), ("7%", None, 0.07), ("12,5 %", None, 0.125), ("\u00bc", None, 0.25),
        ("1,5E-3", None, 0.0015), ("\uff10.\uff15", None, 0.5),
    ],
)  # fmt: skip
def test_numbers_as_people_write_them(text, decimal, value):
    assert parse_number(text, decimal) == value


@pytest.mark.parametrize("text", ["10\u00b2", "1\u00bd", "\u00bd0", "2\u2083"])
def test_a_power_or_a_fraction_does_not_fuse_with_the_digits_beside_it(refusal, text):
    assert f"{text!r} is not a number" in refusal(f"state,a,b\na,0,1\nb,{text},0\n", "c.csv", rates=True)


def test_a_comma_before_three_digits_is_settled_by_the_other_cells_or_by_the_user(save, refusal):
    def rate(text, **options):
        return dm.read_chain(save(text, "c.csv"), rates=True, **options).matrix[0, 1]

    assert "may mark decimals or thousands" in refusal("0;1,234\n2;0\n", "c.csv", rates=True)
    assert rate("0;1,234\n2;0\n", decimal=",") == rate("0;1,234\n2,5;0\n") == 1.234
    assert rate("0;1,234\n2.5;0\n") == rate("0;1.234\n2,5;0\n") == 1234


def test_accents_compare_equal_however_they_are_composed(save):
    assert dm.read_chain(save(",\u00e9t\u00e9\ne\u0301te\u0301,1\n", "c.csv")).states == ("\u00e9t\u00e9",)


def test_western_text_that_is_not_utf8_is_read_with_a_warning(save):
    path = save(WEATHER_CSV.replace("Sunny", "Été").encode("cp1252"), "w.csv")
    with pytest.warns(
        dm.DevsmarkovWarning, match="line 1: the text is not UTF-8.*cp1252.*--encoding"
    ) as caught:
        assert dm.read_chain(path).states[0] == "Été"
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(("name", "encoding"), [("Дождь", "cp1251"), ("雨", "gbk"), ("あめ", "cp932")])
def test_another_code_page_must_be_named(save, refusal, name, encoding):
    content = LIST.replace("Rainy", name).encode(encoding)
    assert "line 3: the text is not valid UTF-8. Name its encoding" in refusal(content, "w.csv")
    assert dm.read_chain(save(content, "w.csv"), encoding=encoding).states[1] == name


def test_a_stray_byte_in_utf8_is_not_guessed_at(refusal):
    content = WEATHER_CSV.replace("Sunny", "Été").encode().replace(b"\nRainy", b"\nRain\xe9")
    assert "line 3: the text is not valid UTF-8" in refusal(content, "w.csv")


def test_a_long_table_keeps_its_lines_and_missing_cells(save):
    rows = [f'"day, {k}",{k},{k / 4}' for k in range(40_000)]
    rows[20_000], rows[39_000] = '"two\nlines",,NA', "last,1,oops"
    grid = read_table(Source(save("Loads\n\ndate,a,b\n" + "\n".join(rows), "t.csv"))).below_header()
    assert grid.header == ["date", "a", "b"]
    assert grid.column(0)[19_999:20_001] == ["day, 19999", "two\nlines"]
    np.testing.assert_array_equal(
        grid.numbers([1], empty=math.nan)[19_999:20_002, 0], [19_999, np.nan, 20_001]
    )
    with pytest.raises(dm.InputError, match="line 39005: column 'b': 'oops' is not a number"):
        grid.numbers([1, 2], empty=math.nan)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def content_of(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook_is_read_from_the_sheet_that_holds_a_table(save):
    table = [
        ["Weather"],
        [],
        [None, None, *NAMES],
        *([None, n, *row] for n, row in zip(NAMES, WEATHER, strict=True)),
    ]
    book = workbook(Cover=[["Read me"], ["Made in May"]], Data=table)
    book["Data"]["C4"], book["Data"]["D4"] = None, "10%"
    check(dm.read_chain(save(content_of(book), "w.xlsx")), WEATHER, NAMES)


def test_of_two_tables_the_user_is_told_which_was_read(save, refusal):
    content = content_of(workbook(A=[[0, 1], [1, 0]], B=WEATHER))
    with pytest.warns(dm.DevsmarkovWarning, match="'A' was read"):
        assert len(dm.read_chain(save(content, "w.xlsx"))) == 2
    check(dm.read_chain(save(content, "w.xlsx"), sheet="B"), WEATHER)
    assert "there is no sheet 'C', only 'A', 'B'" in refusal(content, "w.xlsx", sheet="C")


def test_a_number_shown_with_zeros_keeps_them(save):
    book = workbook(A=[["state", 7], [7, 1]])
    book["A"]["B1"].number_format = book["A"]["A2"].number_format = "000"
    assert dm.read_chain(save(content_of(book), "w.xlsx")).states == ("007",)


def test_a_formula_without_a_value_is_not_taken_for_zero(refusal):
    content = content_of(workbook(A=[[0, "=1+1"], [1, 0]]))
    assert "row 1: the formula in B1 has no stored value" in refusal(content, "w.xlsx", rates=True)


def test_entities_in_a_workbook_are_not_expanded(refusal):
    with (
        zipfile.ZipFile(io.BytesIO(content_of(workbook(A=ROWS)))) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, b'<!DOCTYPE w [<!ENTITY e "x">]>' * ("sheet1" in name) + old.read(name))
    assert "declares XML entities" in refusal(file.getvalue(), "w.xlsx")
