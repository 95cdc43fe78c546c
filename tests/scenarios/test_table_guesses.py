"""Each guess about a table is stated, and where two readings are likely the config is asked."""

from datetime import timedelta

import polars as pl
import pytest
from support.studies import Folder
from support.tables import by_name, readings_of, sort_content, sort_files

from slfvflow.support.errors import UserError


@pytest.mark.parametrize(
    ("title", "late"),
    [
        ("Zeit in Minuten", 60),
        ("Zeit [Std.]", 1),
        ("temps en heures", 1),
        ("t / ms", 3_600_000),
        ("Elapsed time", 3600),
        ("time_stamp", 3600),
        ("time_since_start", 3600),
        ("time [min]", "1:00:00"),
        ("time [hh:mm]", "1:00"),
        ("time mm:ss", "60:00"),
    ],
)
def test_the_unit_of_time(tmp_path, title, late):
    table = sort_content(tmp_path, f"{title};u\n0;1\n{late};2", quantum=1800)
    assert by_name(table) == {"table": [1, 1, 2]}


@pytest.mark.parametrize(
    "title", ["Zeit in Tagen", "time in fortnights", "time_m", "t/Woche", "time_10ms", "time x10 s"]
)
def test_what_may_be_an_unknown_unit_is_not_taken_for_seconds(tmp_path, title):
    with pytest.raises(UserError, match=r"set table_options\.time_unit"):
        sort_content(tmp_path, f"{title},u\n0,1")
    assert by_name(sort_content(tmp_path, f"{title},u\n0,1", time_unit="s")) == {"table": [1]}


@pytest.mark.parametrize("other", ["time_to_collision", "t_amb", "Lap time", "t [degC]"])
def test_the_plainest_title_is_the_time(tmp_path, other):
    table = sort_content(tmp_path, f"{other},t\n0,0\n3,1\n2,2")
    assert by_name(table) == {"table": [0, 3, 2]}


@pytest.mark.parametrize(
    "header",
    [
        "t,time_ms",
        "Lap time,Sector time",
        "time_to_collision,clock",
        "t_in,t_out,Wall time,GPS time",
    ],
)
def test_a_doubt_about_the_time_asks_for_its_column(tmp_path, header):
    with pytest.raises(UserError, match=r"set table_options\.time_column"):
        sort_content(tmp_path, f"{header}\n0,0")


def test_a_title_that_says_more_than_time_gets_a_warning(tmp_path, caplog):
    sort_content(tmp_path, "u,Lap time\n1,0", time_column="Lap time")
    assert not caplog.text
    sort_content(tmp_path, "u,Lap time\n1,0")
    assert "column 'Lap time' is taken for the time" in caplog.text


def test_an_exact_name_beats_one_that_ignores_case(tmp_path):
    assert by_name(sort_content(tmp_path, "T,t\n0,0\n2,1", time_column="t")) == {"table": [0, 2]}
    text = "step,M [kg],m [kg]\n0,1,2"
    assert sort_content(tmp_path, text, parameters=["m"]).inputs.parameters == ("m [kg]",)
    assert sort_content(tmp_path, text, ignore_columns=["m [kg]"]).inputs.names == ("M [kg]",)
    assert sort_content(tmp_path, text, text_inputs=["M"]).inputs.values == (("1", 2),)
    table = sort_content(tmp_path, "Time,time\n5,0", time_column="time")
    assert table.inputs.assignment(0) == {"Time": 5}


@pytest.mark.parametrize(
    "options",
    [
        {"time_column": "AB"},
        {"parameters": ["AB"]},
        {"text_inputs": ["AB"]},
        {"ignore_columns": ["AB"]},
    ],
)
def test_a_name_that_fits_two_titles_is_refused(tmp_path, options):
    with pytest.raises(UserError, match="'AB' in table_options may mean 'Ab' or 'ab'"):
        sort_content(tmp_path, "step,Ab,ab\n0,0,0", **options)


def test_inputs_of_two_files_are_not_crossed_by_case(tmp_path):
    (tmp_path / "a.csv").write_text("step,Ab,ab\n0,1,2")
    (tmp_path / "b.csv").write_text("step,AB,Ab\n0,2,1")
    with pytest.raises(UserError, match="has the inputs AB, Ab"):
        sort_files([tmp_path / "a.csv", tmp_path / "b.csv"])


def test_durations_in_parquet_do_not_take_the_unit_of_their_title(tmp_path):
    durations = [timedelta(), timedelta(minutes=2)]
    frame = pl.DataFrame({"time [ms]": durations, "dwell [min]": durations})
    frame.write_parquet(tmp_path / "t.parquet")
    assert by_name(sort_files([tmp_path / "t.parquet"], quantum=60)) == {"t": [0, 0, 2]}


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("Scenario,step,u\na,0,1", "Names are in column 'Scenario'."),
        ("t,u\n0,1", "There is no column of names, so a file is one scenario."),
        ("t,u\n0,1", "Times are in column 't' (no unit, so seconds)."),
        ("t,u\nmin,m\n0,1", "Times are in column 't' (minutes)."),
        ("step,t,u\n0,0,1", "Beside the steps, 't' is an input, and not the time."),
        ("step,Horizon,u\n0,2,1", "The scenarios' lengths in steps are in column 'Horizon'."),
        ("Title\nt,u\n0,1", "The header is in row 2, and what is above is left out."),
        ("t;u\n0;1,250", "The decimal mark is a comma."),
        ("t;u\n0;1 250", "Numbers are written with their thousands separated."),
        ("t,u\n0,1.0", "All values of u are whole, so the model gets integers: 1 for 1.0."),
        (
            "t,u,v,w\n0,1,1,0.5\n1,1.5,2.5,1.0",
            "Not all values of u and v are integers, so the model gets floats: 1.0 for 1.",
        ),
        (f"t,u\n0,{2**53 + 1}\n1,0.5", "As floats, the largest integers of u are rounded."),
        ("t,u\n0,'=a", "In u, the apostrophe that keeps text from being a formula is dropped."),
    ],
)
def test_a_guess_or_a_conversion_is_stated(tmp_path, text, reading):
    assert reading in readings_of(tmp_path, text)


def test_inputs_that_no_scenario_changes_are_known(tmp_path):
    text = "scenario,step,k,m,u\na,0,1,1,1\na,1,1,1,1\nb,0,2,2,1\nb,1,2,2,2"
    assert sort_content(tmp_path, text, parameters=["k"]).inputs.steady == ("m",)


def test_a_plain_table_takes_two_lines(tmp_path):
    assert readings_of(tmp_path, "scenario,time [s],u,v\na,0,1,0.5") == [
        "Names are in column 'scenario'.",
        "Times are in column 'time [s]' (seconds).",
    ]


def test_the_run_prints_its_readings_and_loses_no_warning(tmp_path):
    study = Folder(tmp_path, scenarios={"generator": None, "table": "*.csv"})
    study.write({f"{n}.csv": "time,u\n0,1\nTotal,1" for n in range(8)})
    study.write({"8.csv": "time,u\n0,1\n1,"}).run_stages()
    printed = study.printed.getvalue()
    assert printed.count("Table      Times are in column 'time'") == 1
    assert printed.count("looks like totals") == 5
    assert "and 3 more like that, in work/scenarios/warnings.txt" in printed
    assert "u is empty, so it keeps its value" in printed
    assert len((study.results / "work/scenarios/warnings.txt").read_text().splitlines()) == 9
