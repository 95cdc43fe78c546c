"""A unit, a clock time or a column's purpose is taken as the engineer meant it, or is queried."""

from dataclasses import replace
from datetime import time

import openpyxl
import pytest
from support.tables import by_name, sort_content, sort_files

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.table.writing import scenarios_csv
from slfvflow.support.errors import UserError

MINUTES = '0 "min"'


def workbook(folder, *rows):
    """A cell may be a value and its number format."""
    book = openpyxl.Workbook()
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells, 1):
            value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(row, column, value).number_format = number_format
    book.save(folder / "t.xlsx")
    return [folder / "t.xlsx"]


def test_a_dash_in_the_row_of_units_makes_percentages_fractions(tmp_path):
    files = workbook(tmp_path, ["time", "u", "v"], ["s", "-", "%"], [0, (0.5, "0%"), (0.5, "0%")])
    assert by_name(sort_files(files)) == {"t": [(0.5, 50)]}


@pytest.mark.parametrize("speed_format", ['0 "mph"', '0.0" mph";[Red]-0.0" mph"', r"0\ \m\p\h"])
def test_a_number_format_gives_the_unit(tmp_path, speed_format):
    above = [["Lasts", (5, '0 "h"')], ["time", "u"]]
    rows = [[0, (1, speed_format)], [(2, MINUTES), (2, speed_format)]]
    table = sort_files(workbook(tmp_path, *above, *rows), quantum=60)
    assert (by_name(table), table.inputs.units) == ({"t": [1, 1, 2]}, {"u": "mph"})


def test_a_format_that_shows_thousands_is_refused(tmp_path):
    with pytest.raises(UserError, match="show a thousandth of what they hold"):
        sort_files(workbook(tmp_path, ["time", "u"], [0, (1500, '0.0,"kW"')]))


@pytest.mark.parametrize("number_format", ['"-"0', r"\-0.0", "[Red]-0"])
def test_a_format_that_adds_a_minus_sign_is_refused(tmp_path, number_format):
    with pytest.raises(UserError, match="show a minus sign that they do not hold"):
        sort_files(workbook(tmp_path, ["time", "u"], [0, (2, number_format)]))


def test_a_title_beats_a_format_with_a_warning(tmp_path, caplog):
    table = sort_files(workbook(tmp_path, ["time", "u [km/h]"], [0, (1, '0 "mph"')]))
    assert table.inputs.units == {"u [km/h]": "km/h"}
    assert "show the unit mph" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["time [s]", "u"], [0, 1], [(2, MINUTES), 2]], "show the unit min"),
        ([["time", "u"], [0, 1], [1, 1], [(2, MINUTES), 2]], "show min and no unit"),
        ([["time", "u"], [0, (1, '0 "W"')], [1, (1, '0 "kW"')]], "show W and kW"),
        ([["time [mm:ss]", "u"], [0, 1], [(time(1, 30), "h:mm"), 2]], "hold hours and minutes"),
    ],
)
def test_formats_that_leave_a_doubt_are_refused(tmp_path, rows, cause):
    with pytest.raises(UserError, match=cause):
        sort_files(workbook(tmp_path, *rows))


@pytest.mark.parametrize("header", ["time [mm:ss],u", "time hh:mm,u", "time,u\n[hh:mm:ss],V"])
def test_a_number_where_clock_times_are_announced_needs_the_unit(tmp_path, header):
    text = f"{header}\n0,1\n1.5,2\n"
    with pytest.raises(UserError, match="is not in the form"):
        sort_content(tmp_path, text, quantum=90)
    assert by_name(sort_content(tmp_path, text, quantum=90, time_unit="min")) == {"table": [1, 2]}


def test_percentages_do_not_mix_with_the_plain_numbers_of_another_file(tmp_path):
    (tmp_path / "a.csv").write_text("time,u\n0,0.5\n")
    with pytest.raises(UserError, match="is not in the unit of"):
        sort_files([tmp_path / "a.csv", *workbook(tmp_path, ["time", "u"], [0, (0.5, "0%")])])


@pytest.mark.parametrize(
    ("title", "advice"),
    [("Scenario ID", "scenario_column"), ("horizon [s]", "called 'horizon'"), ("horizon [m]", "")],
)
def test_an_input_that_looks_like_names_or_lengths_gets_a_warning(tmp_path, caplog, title, advice):
    sort_content(tmp_path, f"time,{title},u\n0,1,1\n1,2,2\n")
    assert advice in caplog.text if advice else not caplog.text


def test_a_first_row_with_a_clock_time_is_data(tmp_path):
    assert by_name(sort_content(tmp_path, "time,gear\n0:00:00,N\n0:00:01,D\n")) == {
        "table": ["N", "D"]
    }


def test_an_index_in_parentheses_is_no_unit(tmp_path):
    table = sort_content(tmp_path, "time,u(1),u(2),ratio(1)\n0,1,2,3\n")
    assert table.inputs.units == {"ratio(1)": "1"}


def test_with_no_header_the_first_row_may_end_in_an_empty_cell(tmp_path):
    options = {"columns": ["time", "u", "note"], "ignore_columns": ["note"]}
    assert by_name(sort_content(tmp_path, ",,\n0,1,\n1,2,up\n", **options)) == {"table": [1, 2]}


def test_a_modelica_matrix_may_have_a_column_of_names(tmp_path):
    text = "#1\ndouble tab(4,3)\n1 0 5\n1 1 6\n2 0 7\n3 0 8\n"
    table = sort_content(tmp_path, text, columns=["scenario", "time", "u"])
    assert by_name(table) == {"1": [5, 6], "2": [7], "3": [8]}


@pytest.mark.parametrize(
    "resting", [0, -1.0, 1e-7, 10**30, True, "P", "007", "1", "true", "", " a", "=A1", '"', "nan"]
)
def test_resting_values_and_definitions_read_back(tmp_path, resting):
    space = InputSpace(("m", "horizon", "a"), ((1, resting, 0), (1, 2, 0)), ("m",))
    space = replace(space.resting_at_first_values(), definitions={"z": "a > 1", "b": "z or\nz"})
    inputs = sort_content(tmp_path, scenarios_csv(space, {"x": [1]})).inputs
    assert {name: repr(value) for name, value in inputs.resting.items()} == {
        "horizon": repr(resting),
        "a": "0",
    }
    assert list(inputs.definitions.items()) == list(space.definitions.items())


@pytest.mark.parametrize(
    ("before", "cause"), [("{u: 0}", "should give 'v' a value"), ("{u: 0, v: x}", "is a number")]
)
def test_wrong_resting_values_are_refused(tmp_path, before, cause):
    with pytest.raises(UserError, match=cause):
        sort_content(tmp_path, f'step,u,v,"slfvflow: {{before: {before}}}"\n0,1,1,\n')


def test_files_must_agree_on_their_resting_values(tmp_path):
    (tmp_path / "a.csv").write_text('step,u,"slfvflow: {before: {u: 0}}"\n0,1,\n')
    (tmp_path / "b.csv").write_text("step,u\n0,1\n")
    with pytest.raises(UserError, match="other values before step 0"):
        sort_files([tmp_path / "a.csv", tmp_path / "b.csv"])


@pytest.mark.parametrize(
    "text",
    [
        "scenario,step,u\n,min,kW\nA,0,1\nA,3,0",
        "time,horizon,u\ns,[min],kW\n0,3,1",
        "step,u,slfvflow: {units: {step: min}}\n0,1,\n3,0,",
    ],
)
def test_steps_have_no_unit_of_time_but_the_quantum(tmp_path, text):
    with pytest.raises(UserError, match=r"counts steps of 1 s, but has the unit '\[?min"):
        sort_content(tmp_path, text)
    assert len(by_name(sort_content(tmp_path, text, quantum=60.0))) == 1


def test_steps_that_are_formatted_as_minutes_are_refused(tmp_path):
    with pytest.raises(UserError, match="'step' counts steps of 1 s, but has the unit 'min'"):
        sort_files(workbook(tmp_path, ["step", "u"], [(0, MINUTES), 1], [(3, MINUTES), 0]))


def test_a_declared_unit_of_the_times_is_used(tmp_path):
    text = "time,u,slfvflow: {units: {time: min}}\n0,1,\n1,2,"
    assert by_name(sort_content(tmp_path, text, quantum=30.0)) == {"table": [1, 1, 2]}
    with pytest.raises(UserError, match="gives 'time' the unit 'shifts'"):
        sort_content(tmp_path, text.replace("min", "shifts"))


def test_comments_count_for_their_own_modelica_matrix(tmp_path):
    text = "#1\ndouble a(1,2)\n0 1\n# time in minutes\ndouble b(1,2)\n0 2\ndouble c(1,2)\n0 3\n"
    with pytest.raises(UserError, match="'minutes' stands above the header"):
        sort_content(tmp_path, text, sheet="b")
    assert by_name(sort_content(tmp_path, text, sheet="c")) == {"table": [3]}


@pytest.mark.parametrize(
    ("above", "columns", "said"),
    [
        ("# speed in km/h\ntime,speed,limit [km/h]", [], "so 'speed' has no unit"),
        ("# limit in km/h\ntime,gear,limit [km/h]", [], None),
        ("time,v [mph],w [K]", ["time", "v [km/h]", "w [K]"], "names 'mph' above its data"),
        ("time [min],v [K],w [K]", ["time [s]", "v [K]", "w [K]"], "names 'min' above its data"),
        ("time [min],v [K],w [K]", ["time [min]", "v [K]", "w [K]"], None),
    ],
)
def test_a_unit_that_is_not_used_gets_a_warning(tmp_path, caplog, above, columns, said):
    sort_content(tmp_path, f"{above}\n0,1,2\n", **({"columns": columns} if columns else {}))
    assert [said in text for text in {*caplog.messages}] == ([True] if said else [])


def test_a_file_whose_times_alone_have_no_unit_gets_a_warning(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("time [min],u\n0,1\n")
    (tmp_path / "b.csv").write_text("time,u\n0,2\n")
    sort_files([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert "b.csv, row 1: warning: the times have no unit, so they are seconds" in caplog.text


@pytest.mark.parametrize(("other", "is_doubtful"), [("2.375", True), ("2,5", False)])
def test_a_stated_decimal_mark_that_no_number_shows_is_doubted(
    tmp_path, caplog, other, is_doubtful
):
    (tmp_path / "t.csv").write_text(f"step;u\n0;1.125\n1;{other}\n")
    assert by_name(sort_files([tmp_path / "t.csv"], decimal=","))["t"][0] == 1125
    assert ("'1.125' is read with its thousands separated" in caplog.text) == is_doubtful
