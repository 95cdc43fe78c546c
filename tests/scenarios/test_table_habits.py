"""Tables as engineers have them: a file a scenario, units, empty cells and workbooks."""

import datetime
import gzip
from random import Random

import openpyxl
import polars as pl
import pytest
from support.tables import by_name, sort_content, sort_files

from slfvflow.support.errors import UserError


def test_each_file_is_a_scenario_named_after_it(tmp_path):
    contents = {"a/up.csv": "time,u\n0,0\n,\n2,1\n", "b/up.v2.csv.gz": "step;u\n0;1\n", "b/0.5": ""}
    contents["b/0.5"] = "u\tt\n7\t0\n"
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pack = gzip.compress if name.endswith(".gz") else bytes
        (tmp_path / name).write_bytes(pack(text.encode()))
    table = sort_files([tmp_path / name for name in contents])
    assert by_name(table) == {"a/up": [0, 0, 1], "b/up.v2": [1], "b/0.5": [7]}


@pytest.mark.parametrize(
    ("other", "text", "cause"),
    [("a.tsv", "time,u\n0,1", "the same name as"), ("b.csv", "time,u\n", "no rows below")],
)
def test_no_file_is_dropped_in_silence(tmp_path, other, text, cause):
    (tmp_path / "a.csv").write_text("time,u\n0,1")
    (tmp_path / other).write_text(text)
    with pytest.raises(UserError, match=f"{other}: .*{cause}"):
        sort_files([tmp_path / "a.csv", tmp_path / other])


@pytest.mark.parametrize(
    ("header", "late", "options"),
    [
        ('"time","v"', 120, {}),
        ("Time [ms],v", 120_000, {}),
        ("time_min,v", 2, {}),
        ("t,v", 120, {}),
        ("cycSecs,v", 120, {}),
        ("time_seconds,speed_meters_per_second", 120, {}),
        ("Zeit (in s),v", 120, {}),
        ('Driving schedule, by time\nLength,120\n"Test Time, secs","Speed, mph"', 120, {}),
        ("time,v\n[min],[m/s]", 2, {}),
        ("clock,v", 120, {"time_column": "Clock"}),
        ("x [d],v", 120_000_000, {"time_column": "x", "time_unit": "us"}),
    ],
)
def test_a_column_of_times_has_any_name_and_unit(tmp_path, header, late, options):
    table = sort_content(tmp_path, f"{header}\n0,1\n{late},3\n", quantum=60, **options)
    assert by_name(table) == {"table": [1, 1, 3]}


def test_a_long_file_loses_no_row_to_the_search_for_its_header(tmp_path):
    rows = "".join(f"{n},{n % 7}\n" for n in range(2000))
    assert by_name(sort_content(tmp_path, f"time,u\n{rows}")) == {
        "table": [n % 7 for n in range(2000)]
    }
    with pytest.raises(UserError, match="row 2002: time 'end' is not a number"):
        sort_content(tmp_path, f"time,u\n{rows}end,1")


def test_beside_steps_a_title_like_a_time_is_still_an_input(tmp_path):
    table = sort_content(tmp_path, "scenario,step,t,time [ms]\na,0,5,6")
    assert (table.inputs.names, by_name(table)) == (("t", "time [ms]"), {"a": [(5, 6)]})


def test_a_wide_table_has_units_and_parameters(tmp_path, caplog):
    text = "scenario,v_0 [m/s],weight (kg),v_1 [m/s]\na,1,1200,2\nb,1,1500,\n"
    table = sort_content(tmp_path, text, parameters=["weight"])
    assert (table.inputs.names, table.inputs.parameters) == (("weight", "v"), ("weight",))
    assert by_name(table) == {"a": [(1200, 1), (1200, 2)], "b": [(1500, 1)]}
    assert not caplog.text


def test_in_a_wide_table_an_empty_cell_means_unchanged_only_by_option(tmp_path):
    text = "scenario,u_0,u_1,u_2,v_0,v_1,v_2\na,1,,2,3,4,\n"
    table = sort_content(tmp_path, text, empty_cells="unchanged")
    assert by_name(table) == {"a": [(1, 3), (1, 4), (2, 4)]}


@pytest.mark.parametrize("seed", range(20))
def test_in_a_long_table_each_input_keeps_its_value_through_empty_cells(tmp_path, seed):
    random, rows, expected = Random(seed), [], {}
    for name in "abcde":
        now, expected[name] = [random.randrange(3) for _ in range(3)], []
        rows.append([name, 0, *now])
        for step in range(6):
            for column in (1, 2) if step else ():
                if random.random() < 0.4:  # Each change has a row, and may have one before it.
                    pair = [now[column]] * random.randrange(2) + [random.randrange(3)]
                    rows += [
                        [name, step, *(v if n == column else "" for n in range(3))] for v in pair
                    ]
                    now[column] = pair[-1]
            expected[name].append(tuple(now))
    random.shuffle(rows)
    text = "scenario,step,p,u,v\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
    assert by_name(sort_content(tmp_path, text, horizon=6, parameters=["p"])) == expected


@pytest.mark.parametrize(
    ("text", "expected", "warning"),
    [
        ("scenario,time,v\na,0,1\na,1,", {"a": [1, 1]}, "row 3: warning: v is empty, so it keeps"),
        ("time,v\n0,1\nTotal,1", {"table": [1]}, "row 3: warning: looks like totals, and was left"),
        ("scenario,step,v\nsum,0,1\nTotal,,1", {"sum": [1]}, "row 3: warning: looks like totals"),
        ("scenario,v_0\na,1\nTOTAL,1", {"a": [1], "TOTAL": [1]}, "totals, and is verified as a"),
        (
            "scenario,time,v\nidle,0,0\nfill,0,1\nfill,5,2",
            {"idle": [0], "fill": [1] * 5 + [2]},
            "row 2: warning: scenario 'idle' ends with this row, after 1 step, while 'fill' lasts",
        ),
    ],
)
def test_what_may_be_a_slip_is_read_with_a_warning(tmp_path, caplog, text, expected, warning):
    assert by_name(sort_content(tmp_path, text)) == expected
    assert warning in caplog.text and len(caplog.records) == 1


def test_an_empty_cell_of_parquet_is_unchanged_too(tmp_path):
    pl.DataFrame({"time": [0, 1], "u": [1.5, float("nan")]}).write_parquet(tmp_path / "t.parquet")
    assert by_name(sort_files([tmp_path / "t.parquet"])) == {"t": [1.5, 1.5]}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return [path]


ROWS = [
    ["Bench tests; day 2"],
    [],
    ["scenario", "time", "valve\nposition", "on"],
    ["a, b", 0, 0.1 + 0.2, True],
    ["a, b", datetime.time(0, 0, 2), 1.234, False],
    [7, 0, 1, True],
]


def test_a_workbook_is_read_as_its_cells_show(tmp_path):
    table = sort_files(workbook(tmp_path / "a.xlsx", data=ROWS))
    assert table.inputs.names == ("on", "valve position")
    assert by_name(table) == {"a, b": [(True, 0.3)] * 2 + [(False, 1.234)], "7": [(True, 1)]}
    other = workbook(tmp_path / "b.xlsx", notes=[["x"]], data=ROWS)
    assert by_name(sort_files(other, sheet="data")) == by_name(table)


@pytest.mark.parametrize(
    ("sheets", "options", "cause"),
    [
        ({"a": ROWS, "b": ROWS}, {}, "has the sheets a, b; name one in table_options.sheet"),
        ({"data": ROWS}, {"sheet": "date"}, "did you mean 'data'"),
        ({"a": [*ROWS, [7, 1, "=1+1", True]]}, {}, "row 7: has a formula with no saved result"),
        ({"a": [*ROWS, [7, 1, "#DIV/0!", True]]}, {}, "row 7: valve position: '#DIV/0!' is text"),
    ],
)
def test_a_fault_in_a_workbook(tmp_path, sheets, options, cause):
    with pytest.raises(UserError, match=f"a.xlsx.*{cause}"):
        sort_files(workbook(tmp_path / "a.xlsx", **sheets), **options)
