"""Rows that share a name and a time, and names that start twice."""

import re

import pytest
from support.tables import by_name, sort_content

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.layout import TableSource
from slfvflow.scenarios.table.sort import sort_table
from slfvflow.scenarios.table.store import SortedTable
from slfvflow.support.errors import UserError


def read(folder, titles, contents, **options):
    """The scenarios and the summary. `contents` has `|` between files, and a space between rows."""
    files = []
    for number, rows in enumerate(contents.split("|"), 1):
        files.append(folder / f"day{number}.csv")
        files[-1].write_text("\n".join([f"scenario,time,{titles}", *rows.split()]))
    store = folder / "store"
    store.mkdir()
    sentences = sort_table(TableSource(files, 4, 1.0, TableOptions(**options)), store)
    return by_name(SortedTable(store)), " ".join(sentences)


@pytest.mark.parametrize(
    ("titles", "contents", "options", "place"),
    [
        ("u", "a,0,1 a,2,1 a,2,0 a,2,1", {}, "1.csv, row 5"),
        ("u", "a,2,1 a,2,0 a,2,1 a,0,1", {}, "1.csv, row 4"),
        ("u", "a,0,1 a,2,1 a,2,0 | a,2,1", {}, "2.csv, row 2"),
        ("u", "a,0,1 a,2,0 a,2.0000001,1", {}, "1.csv, row 4"),
        ("u", "a,0,1 a,1.5,1 a,1.5,0 a,1.5,1", {"off_grid": "hold"}, "1.csv, row 5"),
        ("u,v", "a,0,1,5 a,2,1,5 a,2,0,5 a,2,1,5", {}, "1.csv, row 5"),
        ("u,v", "a,0,1,5 a,2,1, a,2,0,6 a,2,1,", {}, "1.csv, row 5"),
    ],
)
def test_a_pulse_of_no_width_is_refused(tmp_path, titles, contents, options, place):
    with pytest.raises(UserError, match=f"{place}: scenario 'a' has another value at step 2 in"):
        read(tmp_path, titles, contents, **options)


@pytest.mark.parametrize(
    ("contents", "is_reversed"),
    [
        ("a,0,1 a,2,1 a,2,0", False),
        ("a,0,1 a,2,1 a,2,1 a,2,0 a,2,0", False),
        ("a,0,1 a,2.0000001,1 a,2,0", False),
        ("a,0,1 a,0,1 a,2,0", False),
        ("a,0,1 a,2,1 a,2,0 a,0,1 a,2,1 a,2,0", False),
        ("a,0,1 a,2,0 a,2,1", True),
    ],
)
def test_a_jump_is_read_and_gets_a_warning_if_reversed(tmp_path, caplog, contents, is_reversed):
    assert read(tmp_path, "u", contents)[0] == {"a": [1, 1, 0, 0]}
    assert ("row 3: warning: scenario 'a' holds this row's value" in caplog.text) == is_reversed


@pytest.mark.parametrize(
    ("titles", "contents", "place"),
    [
        ("u", "1,0,0 1,1,1 | 1,0,0 1,2,5", "2.csv, row 2"),
        ("u", "1,0,0 | 1,0,0 1,2,5", "2.csv, row 2"),
        ("u", "1,0,0 1,1,1 | 1,2,5 1,1,1 1,0,0", "2.csv, row 4"),
        ("u", "1,0,0 1,1,1 1,0,0 1,2,5", "1.csv, row 4"),
        ("u", "1,0,0 2,0,0 1,0,0 1,2,5", "1.csv, row 4"),
        ("u,v", "1,0,0,0 1,1,1, | 1,0,0,0 1,2,,5", "2.csv, row 2"),
    ],
)
def test_two_scenarios_of_one_name_are_refused(tmp_path, titles, contents, place):
    cause = f"{place}: scenario '1' starts again at step 0, as it did in .*1.csv, row 2"
    with pytest.raises(UserError, match=cause):
        read(tmp_path, titles, contents)


@pytest.mark.parametrize(
    "contents",
    [
        "a,0,7,0,0 a,1,7,1,0 | a,1,7,1,0 a,2,7,1,5",
        "a,0,7,0, a,1,7,1, | a,0,7,,0 a,2,7,,5",
        "a,0,7,0,0 a,1,7,1,0 a,2,7,1,5 | a,0,7,0,0 a,1,7,1,0 a,2,7,1,5",
    ],
)
def test_one_scenario_in_two_files_is_joined_with_a_line(tmp_path, contents):
    scenarios, summary = read(tmp_path, "m,u,v", contents, parameters=["m"])
    assert scenarios == {"a": [(7, 0, 0), (7, 1, 0), (7, 1, 5), (7, 1, 5)]}
    assert "joined into one scenario, such as 'a' in" in summary


def test_two_first_rows_that_are_neighbours_get_a_warning(tmp_path, caplog):
    assert read(tmp_path, "u", "a,0,0 a,0,0 a,1,1 a,2,5")[0] == {"a": [0, 1, 5, 5]}
    assert "row 3: warning: scenario 'a' starts twice" in caplog.text


@pytest.mark.parametrize(
    ("contents", "rows"),
    [("a,0,0 a,3,1 a,2,5", ["4"]), ("a,0,0 b,0,0 a,2,5 b,1,1", []), ("a,2,5 | a,0,0", [])],
)
def test_a_row_out_of_order_gets_a_line(tmp_path, contents, rows):
    summary = read(tmp_path, "u", contents)[1]
    assert re.findall(r"row (\d+) is earlier than a row above it", summary) == rows


def test_names_that_are_equal_only_as_numbers_stay_apart(tmp_path):
    scenarios, summary = read(tmp_path, "u", "1,0,1 | 1.0,0,2 | 01,0,3")
    assert scenarios == {"1": [1] * 4, "1.0": [2] * 4, "01": [3] * 4}
    assert "joined" not in summary


def test_a_wide_column_in_another_case_gets_a_warning(tmp_path, caplog):
    assert by_name(sort_content(tmp_path, "scenario,u_0,U_0,u_1,U_1\na,1,2,3,4")) == {
        "a": [(2, 1), (4, 3)]
    }
    assert not caplog.text
    assert by_name(sort_content(tmp_path, "scenario,u_0,u_1,U_2\na,1,2,3")) == {"a": [1, 2, 3]}
    assert "column 'U_2' is taken for a step of 'u'" in caplog.text
