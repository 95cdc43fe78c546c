"""Schedules as other tools keep them: with spaces, with no header, and with times off the grid."""

from fractions import Fraction
from math import ceil
from random import Random

import pytest
from support.tables import by_name, readings_of, sort_content

from slfvflow.support.errors import UserError

MATRICES = "#1\n# two\ndouble a(2,2) # first\n0 1\n1 2\nfloat b(2, 2)\n0,3;\n+1.e0\n04 # last\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("time v\n0 1\n2 0.5", "v"),
        ("  time\t v\n  0   1 \n\n  2\t0.5", "v"),
        ("# time v\n0.0e+00 1.0e+00\n# half\n2.0e+00 5.0e-01", "v"),
        ("Speed over time, in town\nRun 4\ntime v\n---- -\n0 1\n2 0,5", "v"),
        ("time [ms] v [km/h]\n0 1\n2000 0.5", "v [km/h]"),
        ("time v\nms km/h\n0 1\n2000 0.5", "v"),
        ('"Test time" "Target speed"\n0 1\n2 0.5', "Target speed"),
        ("Test time, s   Target speed\n0 1\n2 0.5", "Target speed"),
        ('scenario step v\n"table" 0 1\ntable 2 0.5', "v"),
        ("scenario v_0 v_1 v_2\ntable 1 1 0.5", "v"),
        ("#1\ndouble tab1(2,2)  # speed\n  0 1\n  2 0.5", "column2"),
    ],
)
def test_spaces_between_columns(tmp_path, text, name):
    table = sort_content(tmp_path, text)
    assert (table.inputs.names, by_name(table)) == ((name,), {"table": [1, 1, 0.5]})


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n2,0.5",
        "0;1\n2;0,5",
        "0 1,0\n2 0,5",
        "% cycle 4\nUrban cycle\n\n0\t1\t\n2\t0.5\t",
        "Sek.,km/h\n0,1\n2,0.5",
        "#1\ndouble cycle(2,2)\n0 1 2 0.5",
    ],
)
def test_the_config_names_the_columns(tmp_path, text):
    table = sort_content(tmp_path, text, columns=["time", "v [km/h]"])
    assert (table.inputs.units, by_name(table)) == ({"v [km/h]": "km/h"}, {"table": [1, 1, 0.5]})


def test_a_name_that_looks_like_a_comment_is_kept(tmp_path):
    table = sort_content(tmp_path, "scenario step u\n#1 0 5\n# two more\nb 0 1")
    assert by_name(table) == {"#1": [5], "b": [1]}


def test_named_columns_of_text_lose_no_row(tmp_path):
    table = sort_content(tmp_path, "a,on,off\nb,off,on", columns=["scenario", "u_0", "u_1"])
    assert by_name(table) == {"a": ["on", "off"], "b": ["off", "on"]}


def test_at_a_jump_in_a_modelica_matrix_the_last_row_holds(tmp_path):
    table = sort_content(tmp_path, "#1\ndouble a(4,2)\n0 0\n0 1\n2 5\n2.0 3")
    assert by_name(table) == {"table": [1, 1, 3]}


def test_one_of_several_modelica_matrices(tmp_path):
    assert by_name(sort_content(tmp_path, MATRICES, sheet="a")) == {"table": [1, 2]}
    assert by_name(sort_content(tmp_path, MATRICES, sheet="b")) == {"table": [3, 4]}
    assert "would by default interpolate" in readings_of(tmp_path, MATRICES, sheet="a")[0]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time u v\n0 1 2\n1 3", {}, "row 3: has 2 cells between spaces, but there are 3"),
        ("time u\n0 1\n1 1 000", {}, "row 3: has 3 cells between spaces"),
        ("0,1\n1,2", {}, "row 1: .* name its columns in table_options.columns"),
        ("0 1\n1 2", {}, "row 1: .* name its columns in table_options.columns"),
        ("0,1,2\n1,2", {"columns": ["time", "u"]}, "row 1: has 3 cells, but table_options.col"),
        (MATRICES, {}, "row 6: has the matrices a and b; name one in table_options.sheet"),
        (MATRICES, {"sheet": "c"}, "has no matrix 'c'"),
        (MATRICES, {"columns": ["time"]}, "row 3: has 2 columns, but table_options.columns"),
        ("#1\ndouble a(3,2)\n0 1\n1 2", {}, "row 2: a is declared with 3 rows of 2 numbers"),
        ("#1\ndouble a(1,2)\n0 x", {}, "row 3: 'x' is not a number"),
        ("time,u\n0,1\n0.5,2", {}, "row 3: .* or set table_options.off_grid to hold"),
        ("time,u\n0.5,2", {"off_grid": "hold"}, "row 2: .* has no value at step 0"),
        ("time,u\n0,1\n0.5,2\n0.5,3", {"off_grid": "hold"}, "row 4: .* has another value"),
        ("time,u\n0,1\n2.5,2", {"off_grid": "hold", "horizon": 2}, "row 3: .* past its horizon"),
        ("case,time,u\na,0,1\nb,0,1", {}, "table_options.scenario_column can name"),
        ("case,time,u\na,0,1", {"scenario_column": "Test"}, "there is no column 'Test'"),
    ],
)
def test_a_schedule_that_is_refused(tmp_path, text, options, cause):
    with pytest.raises(UserError, match=cause):
        sort_content(tmp_path, text, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Tests\nTest case,time,u\n007,0,1\nb,0,2", {"007": [1], "b": [2]}),
        ("test case,u_0\n007,1", {"007": [1]}),
        ("Test case,step,Scenario\n007,0,rain", {"007": ["rain"]}),
    ],
)
def test_the_config_names_the_column_of_names(tmp_path, text, expected):
    assert by_name(sort_content(tmp_path, text, scenario_column="Test case")) == expected


@pytest.mark.parametrize("seed", range(20))
def test_a_step_takes_the_value_in_force_at_its_start(tmp_path, seed):
    random, rows, expected = Random(seed), [], {}
    horizon, has_gaps = random.choice([None, 6]), seed % 2
    for name in "abcd":
        times = [0, *sorted(random.sample(range(1, 19), random.randrange(9)))]
        history = []
        for tenths in times:
            values = [random.randrange(3), random.randrange(3)]
            cells = list(values)
            if tenths and has_gaps and random.random() < 0.5:
                kept = random.randrange(2)
                values[kept], cells[kept] = history[-1][1][kept], ""
            elif tenths and random.random() < 0.3:  # as a signal editor writes a step change
                rows.append([name, tenths / 10, *history[-1][1]])
            rows.append([name, tenths / 10, *cells])
            history.append((tenths, tuple(values)))
        steps = range(horizon or ceil(Fraction(times[-1], 3)) + 1)
        expected[name] = [max(each for each in history if each[0] <= 3 * n)[1] for n in steps]
    random.shuffle(rows)
    text = "scenario,time,u,v\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    table = sort_content(tmp_path, text, quantum=0.3, horizon=horizon, off_grid="hold")
    assert by_name(table) == expected


@pytest.mark.parametrize(
    ("rows", "row"), [("0.2,9\n0.4,1", 3), ("1.5,9", 3), ("0.2,1\n0.4,9\n0.6,9", None)]
)
def test_a_value_that_no_step_takes_is_pointed_out(tmp_path, rows, row):
    readings = readings_of(tmp_path, f"time,u\n0,1\n{rows}", off_grid="hold", horizon=2)
    lost = [each.rpartition(", ")[2] for each in readings if "never gets them" in each]
    assert lost == ([f"row {row}."] if row else [])


def test_named_columns_must_not_contradict_the_files_own_header(tmp_path):
    columns = ["time", "brake", "throttle [%]"]
    assert by_name(sort_content(tmp_path, "t,Brake,gas\n0,1,2", columns=columns))
    with pytest.raises(UserError, match="row 1: 'Throttle' is column 2 here, but column 3 in"):
        sort_content(tmp_path, "time,Throttle,brake\ns,%,bar\n\n0,1,2", columns=columns)
    for header in (
        "# time brake throttle",
        "time [s] brake [bar] throttle",
        "Brake against a time",
    ):
        assert by_name(sort_content(tmp_path, f"{header}\n0 1 2", columns=columns))


def test_a_caption_with_one_letter_that_is_a_unit_is_no_row_of_units(tmp_path):
    assert sort_content(tmp_path, ",A,B\ntime,left,right\n0,1,2").inputs.units == {}


def test_digits_that_no_float_holds_are_kept_or_spoken_of(tmp_path):
    text = "time,u\n0,1700000000000000120.0\n1,9007199254740993.0"
    assert by_name(sort_content(tmp_path, text)) == {"table": [1700000000000000120, 2**53 + 1]}
    readings = readings_of(tmp_path, "time,u\n0,0.30000000000000000001")
    assert any("more digits than a 64-bit float holds" in each for each in readings)


@pytest.mark.parametrize(("second_line", "warns"), [("1,99,", True), ("goes on, a bit", False)])
def test_a_quote_that_swallows_a_row(tmp_path, caplog, second_line, warns):
    sort_content(
        tmp_path, f'time,u,remark\n0,1,"\n{second_line}"\n2,1,x', ignore_columns=["remark"]
    )
    assert ("row 2: warning: a quote runs on" in caplog.text) == warns


@pytest.mark.parametrize(
    ("rows", "warns"),
    [("0,9,a\n1,1,500,", True), ("0,9,a,\n1,1,b,", False), ('0,9,"a,b"\n1,1,', False)],
)
def test_a_row_that_only_an_empty_cell_lets_fit(tmp_path, caplog, rows, warns):
    sort_content(tmp_path, f"time,u,remark\n{rows}\n", ignore_columns=["remark"])
    assert ("row 3: warning: has one cell more" in caplog.text) == warns
