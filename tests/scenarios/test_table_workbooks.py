"""A workbook's cells arrive as the user sees them."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from support.studies import Folder
from support.tables import by_name, sort_files

from slfvflow.support.errors import UserError

TESTS = [["scenario", "time", "u"], ["fill", 0, 1], ["fill", 1, 2], ["idle", 0, 3]]
EXPECTED = {"fill": [1, 2], "idle": [3]}


def saved(folder, rows, edit=lambda sheet: None):
    """A cell may be a value and its number format."""
    book = openpyxl.Workbook()
    for row, cells in enumerate(rows, 1):
        for column, cell in enumerate(cells, 1):
            value, number_format = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(row, column, value).number_format = number_format
    edit(book.active)
    book.save(folder / "t.xlsx")
    return [folder / "t.xlsx"]


def column(folder, title, *cells):
    return saved(folder, [["step", title], *enumerate(cells)])


@pytest.mark.parametrize(
    ("title", "cells", "options", "values", "unit"),
    [
        ("valve [%]", [(0.07, "0%"), (1, "0.0%"), 70], {}, [7, 100, 70], "%"),
        ("valve", [0, (0.575, "0%")], {}, [0, 57.5], "%"),
        ("valve", [(0.5, "0%"), 0.7], {"percentages": "fractions"}, [0.5, 0.7], None),
        ("valve [-]", [(0.5, "0%"), 0.7], {}, [0.5, 0.7], "-"),
        ("valve [%]", [(50, '0"%"'), (60, "0\\%")], {}, [50, 60], "%"),
        ("valve", [(0.5, "0%")], {"text_inputs": ["valve"]}, ["50%"], None),
        ("dwell [min]", [(time(1, 30), "h:mm"), 5], {}, [90, 5], "min"),
        ("dwell", [(timedelta(hours=25), "[h]:mm")], {}, [90_000], "s"),
        ("day", [(datetime(2024, 3, 1), "d/m/yy h:mm")], {}, ["2024-03-01 00:00:00"], None),
    ],
)
def test_a_number_is_read_in_its_format(tmp_path, title, cells, options, values, unit):
    table = sort_files(column(tmp_path, title, *cells), **options)
    assert by_name(table) == {"t": values}
    assert table.inputs.units.get(title) == unit


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("valve", [(0.5, "0%"), 0.7], "'0.7' is not in the unit of '50%'"),
        ("power [kW]", [1, (0.5, "0%")], "is in kW, but '50%' is a percentage"),
        ("power [kW]", [1, (0.5, "h:mm")], "is in kW, but '12:00:00' is a clock time"),
    ],
)
def test_a_format_that_does_not_fit(tmp_path, title, cells, cause):
    with pytest.raises(UserError, match=f"row 3: .*{cause}"):
        sort_files(column(tmp_path, title, *cells))


@pytest.mark.parametrize("title", ["time", "Time [h]", "Time [ms]", "Time [hh:mm]"])
@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm:ss"])
@pytest.mark.parametrize("is_mac", [False, True])
def test_clock_times_do_not_take_the_unit_of_their_title(tmp_path, title, number_format, is_mac):
    def edit(sheet):
        if is_mac:
            sheet.parent.epoch = CALENDAR_MAC_1904

    rows = [[title, "u"], *([(days, number_format), n] for n, days in enumerate([0, 0.5, 1, 1.5]))]
    assert by_name(sort_files(saved(tmp_path, rows, edit), quantum=43_200)) == {"t": [0, 1, 2, 3]}


def with_results(files, result, awaits_calculation):
    """openpyxl saves no results, and always asks for a calculation."""
    with zipfile.ZipFile(files[0]) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(files[0], "w") as archive:
        for name, text in members.items():
            filled = text.replace("<v></v>", "<v/>").replace("<v/>", f"<v>{result}</v>")
            flag = "" if awaits_calculation else 'fullCalcOnLoad="1"'
            archive.writestr(name, filled.replace(flag, ""))
    return files


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    files = with_results(column(tmp_path, "u", 1, "=80*2"), 0, awaits_calculation=True)
    with pytest.raises(UserError, match="row 3: has a formula with no saved result"):
        sort_files(files)


@pytest.mark.parametrize(("result", "awaits_calculation"), [(0, False), (160, True)])
def test_a_formula_counts_by_its_result(tmp_path, caplog, result, awaits_calculation):
    files = with_results(column(tmp_path, "u", "=80*2"), result, awaits_calculation)
    assert by_name(sort_files(files)) == {"t": [result]}
    assert ("may be out of date" in caplog.text) == awaits_calculation


def test_a_formula_in_an_ignored_column_needs_no_result(tmp_path):
    files = saved(tmp_path, [["step", "u", "check"], [0, 1, "=B2"]])
    assert by_name(sort_files(files, ignore_columns=["check"])) == {"t": [1]}


def test_a_merged_cell_counts_in_each_of_its_places(tmp_path):
    def merge(sheet):
        for cells in ("A1:C1", "A3:A5", "C3:C4", "A8:C8"):
            sheet.merge_cells(cells)

    rows = [["Tests over time"], TESTS[0], ["fill", 0, 1], [None, 1], [], TESTS[3], [], ["By JD"]]
    assert by_name(sort_files(saved(tmp_path, rows, merge))) == {"fill": [1, 1], "idle": [3]}
    wide = [["scenario", "u_0", "u_1", "u_2"], ["a", 1, 2]]
    files = saved(tmp_path, wide, lambda sheet: sheet.merge_cells("C2:D2"))
    assert by_name(sort_files(files)) == {"a": [1, 2, 2]}


def hide_a_sheet(sheet):
    lists = sheet.parent.create_sheet("Lists", 0)
    lists.append(["eco", 1])
    lists.sheet_state = "hidden"


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (hide_a_sheet, None),
        (lambda sheet: sheet.parent.create_sheet("Read me", 0).append(["Version 3"]), None),
        (lambda sheet: sheet.cell(6, 1, "Agreed on 3 May"), "row 6: warning: 'Agreed on 3 May' is"),
        (lambda sheet: sheet.cell(3, 6, "check"), "row 3: warning: 'check' stands apart"),
        (lambda sheet: sheet.row_dimensions.group(4, hidden=True), "row 4: warning: is hidden"),
        (lambda sheet: sheet.column_dimensions.group("C", hidden=True), "column 'u' is hidden"),
    ],
)
def test_what_surrounds_or_hides_the_table(tmp_path, caplog, edit, warning):
    assert by_name(sort_files(saved(tmp_path, TESTS, edit))) == EXPECTED
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([*TESTS, ["drain"]], "row 5: time has no value"),
        ([*TESTS, [], ["drain"], ["drain", 0, 1]], "row 6: time has no value"),
        ([*TESTS, [], [None, None, 5]], "row 6: the row has no scenario name"),
        ([*TESTS, ["drain", 0, 1, 5]], "row 5: '5' is in column 4, which has no name"),
    ],
)
def test_what_may_be_data_is_not_taken_for_a_note(tmp_path, rows, cause):
    with pytest.raises(UserError, match=cause):
        sort_files(saved(tmp_path, rows))


def test_a_label_above_the_table_is_not_its_header(tmp_path):
    rows = [["Scenario", "Cold start"], ["Author", "JD"], [], ["time", "speed"], [0, 1], [1, 2]]
    assert by_name(sort_files(saved(tmp_path, rows))) == {"t": [1, 2]}


def test_a_column_of_errors_gets_a_warning(tmp_path, caplog):
    assert by_name(sort_files(column(tmp_path, "u", "#N/A"))) == {"t": ["#N/A"]}
    assert "row 2: warning: u has '#N/A', which is a spreadsheet's error" in caplog.text


def test_whole_numbers_that_are_shown_with_decimals_become_integers_aloud(tmp_path):
    column(tmp_path, "u", (20, "0.0"), (25, "0.0"))
    study = Folder(tmp_path, scenarios={"generator": None, "horizon": None, "table": "t.xlsx"})
    assert study.change(properties={"bounded": "total < 999"}).run_stages()["failed"] == 0
    assert "All values of u are whole, so the model gets integers" in study.printed.getvalue()
