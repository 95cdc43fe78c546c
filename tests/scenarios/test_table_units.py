"""The units of a table's titles, or of its row of units, reach the scenarios."""

import pytest
from support.tables import by_name, sort_content, sort_files

from slfvflow.support.errors import UserError


@pytest.mark.parametrize(
    ("text", "units", "plain"),
    [
        ("time,v [km/h]\n0,5", {"v [km/h]": "km/h"}, "v"),
        ("time,v(in km/h)\n0,5", {"v(in km/h)": "km/h"}, "v"),
        ('time,"Speed, mph"\n0,5', {"Speed, mph": "mph"}, "Speed"),
        ("time,T in °C\n0,5", {"T in °C": "°C"}, "T"),
        ("time,water in tank\n0,5", {}, "water in tank"),
        ("time,force[2]\n0,5", {}, "force[2]"),
        ("time,force[2] [kN]\n0,5", {"force[2] [kN]": "kN"}, "force[2]"),
        ("scenario,T_0 [degC]\na,5", {"T": "degC"}, "T"),
        ("time,v\ns,furlong\n0,5", {"v": "furlong"}, "v"),
        ("time,v\n\n,[m/s]\n0,5", {"v": "m/s"}, "v"),
        ("scenario,step,valve\n,-,%\na,0,5", {"valve": "%"}, "valve"),
        ("scenario,step,gear\n-,-,-\na,0,5", {"gear": "-"}, "gear"),
        ("time,v [m/s]\ns,-\n0,5", {"v [m/s]": "m/s"}, "v"),
        ("Bench export,,\n,s,degC\nscenario,time,T\na,0,5", {"T": "degC"}, "T"),
        ("[s] [km/h]\ntime v\n0 5", {"v": "km/h"}, "v"),
        (";bar\nscenario;p_0\na;5", {"p": "bar"}, "p"),
        ("mass,kg\ntime,v\n0,5", {}, "v"),
        ("scenario,v_0,v_1\n,m/s,m/s\na,5,", {"v": "m/s"}, "v"),
        ("scenario,v_0\nUnit,m/s\na,5", {"v": "m/s"}, "v"),
    ],
)
def test_a_unit_reaches_the_scenarios(tmp_path, text, units, plain):
    table = sort_content(tmp_path, text)
    assert table.inputs.units == units
    assert table.inputs.plain_name(table.inputs.names[0]) == plain
    assert list(by_name(table).values()) == [[5]]


def test_a_parameter_of_a_wide_table_has_a_unit(tmp_path):
    table = sort_content(tmp_path, "scenario,mass [t],u_0\na,2,1", parameters=["mass"])
    assert table.inputs.units == {"mass": "t"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,v [m/s]\ns,km/h\n0,1", "v .m/s. has the units km/h and m/s"),
        ("scenario,v_0,v_1\n,m/s,km/h\na,1,1", "v has the units km/h and m/s"),
        ("time [s],v\nmin,m\n0,1", "the times are in min, but their title says s"),
        ("time,v\nweeks,m\n0,1", "the unit of time 'weeks' is not known"),
        ("scenario,v_0,v_1\n,on,on\na,on,off", "the row has no scenario name"),
    ],
)
def test_a_row_of_units_that_cannot_be_right(tmp_path, text, cause):
    with pytest.raises(UserError, match=f"row 2: {cause}"):
        sort_content(tmp_path, text)


def test_a_row_of_units_above_the_header_counts_for_the_times_and_against_the_titles(tmp_path):
    assert by_name(sort_content(tmp_path, "min,K\ntime,T\n0,1\n1,2", quantum=30)) == {
        "table": [1, 1, 2]
    }
    with pytest.raises(UserError, match=r"row 1: T \[K\] has the units K and degC"):
        sort_content(tmp_path, "s,degC\ntime,T [K]\n0,1")


@pytest.mark.parametrize(("above", "unused"), [("# T in degC", ["degC"]), ("s,degC", [])])
def test_a_unit_that_no_input_got_is_remembered(tmp_path, above, unused):
    assert sort_content(tmp_path, f"{above}\ntime,T\n0,1").unused_units == unused


def two_files(folder, first, second):
    (folder / "a.csv").write_text(first)
    (folder / "b.csv").write_text(second)
    return sort_files([folder / "a.csv", folder / "b.csv"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("time,P [mW]\n0,1", "time,P [MW]\n0,1"),
        ("time,P\ns,mW\n0,1", "time,p\ns,MW\n0,1"),
        ("scenario,P_0 [mW]\na,1", "scenario,P_0\n,MW\nb,1"),
    ],
)
def test_files_with_different_units_are_refused(tmp_path, first, second):
    with pytest.raises(UserError, match=r"b\.csv, row 1: has P.* in MW, but .*a\.csv.* in mW"):
        two_files(tmp_path, first, second)


def test_a_file_with_no_unit_takes_that_of_the_others_with_a_warning(tmp_path, caplog):
    assert two_files(tmp_path, "time,P\n0,1", "time,P\ns,kW\n0,1").inputs.units == {"P": "kW"}
    assert "a.csv, row 1: warning: gives P no unit, so it is taken to be in kW" in caplog.text
