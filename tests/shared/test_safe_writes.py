import pytest
from hypothesis import given
from hypothesis import strategies as st

import devsmarkov as dm
from devsmarkov.kernel._cells import escape_cell, unescape_cell
from devsmarkov.kernel._files import replace_text


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "chain.csv"
    path.write_text("old")
    with pytest.raises(failure), replace_text(path) as file:
        file.write("new")
        raise failure
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"chain.csv": "old"}


def test_a_write_keeps_a_link_and_the_permissions(tmp_path):
    path, link = tmp_path / "chain.csv", tmp_path / "link.csv"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with replace_text(link) as file:
        file.write("new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o600)


@pytest.mark.parametrize("name", ["missing/chain.csv", "."])
def test_a_place_that_cannot_be_written_is_named(tmp_path, name):
    with pytest.raises(dm.InputError, match=f"{tmp_path.name}.*cannot write"), replace_text(tmp_path / name):
        pass


@given(st.text("'=+-@ \t1a", max_size=5))
def test_an_escaped_cell_is_no_formula_and_reads_back(text):
    escaped = escape_cell(text)
    assert unescape_cell(escaped) == text
    assert not escaped.lstrip().startswith(("=", "@", "+a", "-a"))
