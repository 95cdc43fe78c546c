"""A unit that is not understood is refused or is a caveat, and ordinary names are left alone."""

import openpyxl
import pytest
from support.shelves import Y, shelf_sources, variable
from support.studies import Folder
from support.tables import by_name, sort_content, sort_files

from slfvflow.models.drivers.fmu.description import read_description
from slfvflow.models.drivers.fmu.unit_names import pint_definition
from slfvflow.models.drivers.fmu.variables import Variables
from slfvflow.models.drivers.last_event import about_output
from slfvflow.models.processes.shared_buffer import kind_of_warning
from slfvflow.support.errors import UserError
from slfvflow.verdict.caveats.unit_hints import may_hold_another_unit

IN_DOUBT = {
    "K": "T [degC] inlet|[degC] T|T [degC]*|T [°C]:|T {degC}|T °C|T/°C|T_degC|T, deg C|tempF|T_c"
    "|T in degrees Celsius|T ℃|TEMP_CELSIUS|T Grad|TdegC|celsius",
    "m/s": "speed_kmh|SPEED_MPH|v_km_h|v_kts|mph|speedKph|v_fps|speed knots|v_miles_per_hour",
    "Pa": "p_psig|p_bar|p_kPa|p_mmHg|p_barg|p_inH2O|p x1000|pkPa",
    "m3/s": "q_lpm|q_l_s|q_m3_h|q_scfm|q_gallons",
    "kg": "load_mt|load_tons|load_t|tons",
    "1": "throttle_pct|throttle %|throttle_percent",
    "W": "P_mW|P_kW|P_hp",
}
ORDINARY = "speed|throttle_pos|u1|T_amb|T_in|wind speed|engineSpeed|F_x|force[2]|set_point|m|T|air"


@pytest.mark.parametrize("unit", IN_DOUBT)
def test_a_name_is_in_doubt_only_if_it_may_hold_another_unit(unit):
    assert [n for n in IN_DOUBT[unit].split("|") if not may_hold_another_unit(n, "u", unit)] == []
    assert [n for n in ORDINARY.split("|") if may_hold_another_unit(n, "u", unit)] == []


def test_the_variables_own_name_and_unit_raise_no_doubt():
    assert not any(may_hold_another_unit(n, "v", "m/s") for n in ("v_mps", "v_m_s", "v [m/s] car"))
    assert not may_hold_another_unit("egr_pos", "valve.egr", "1")


def test_a_verdict_names_the_units_that_it_may_have_missed(tmp_path):
    inputs = [variable("T", 0, "input", unit="K"), variable("v", 2, "input", unit="m/s")]
    units = '<UnitDefinitions><Unit name="K"/><Unit name="m/s"/></UnitDefinitions>'
    shelf_sources(tmp_path / "fmu", [inputs[0], Y, inputs[1]], units=units)
    mapping = {"T [degC] inlet": "T", "speed": "v", "lim [km/h]": None, "top_mph": None}
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "table": "t.csv"},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu", "inputs": mapping},
        properties={"bounded": "speed < `lim [km/h]`", "top": "speed < top_mph"},
    ).write({"t.csv": "time,T [degC] inlet,speed,lim [km/h],top_mph\n0,90,36,100,60\n"})
    title, limit, top = (c["text"] for c in study.run_stages()["caveats"] if c["kind"] == "units")
    assert "'T [degC] inlet' may hold a unit" in title
    assert "'lim [km/h]', in km/h, with 'speed', in m/s" in limit
    assert "'top_mph', whose name may hold a unit" in top
    (check,) = tmp_path.rglob("check.json")
    assert "'v' was given in no known unit" in check.read_text()


def test_a_prefix_counts_only_where_it_is_usual():
    unusual = "mt Mt MBtu/h mBtu Mm klb Mgal dK mmin cbar"
    usual = "kg mm hPa MW kWh mAh kVA mbar daN µs cP cSt kcal mmHg cmH2O kBtu/h kgf t ft min kph"
    assert [name for name in unusual.split() if pint_definition(name)] == []
    assert [name for name in usual.split() if not pint_definition(name)] == []


def formatted(folder, time_format, value_format):
    book = openpyxl.Workbook()
    for row in ["time", "u"], [0, 90], [2, 90]:
        book.active.append(row)
    for row in 2, 3:
        book.active.cell(row, 1).number_format = time_format
        book.active.cell(row, 2).number_format = value_format
    book.save(folder / "t.xlsx")
    return sort_files([folder / "t.xlsx"], quantum=60 if time_format != "0" else 1)


@pytest.mark.parametrize(
    ("number_format", "unit"),
    [
        ("0°C", "°C"),
        ("0.0 [$°C-407]", "°C"),
        ('"T = "0" °C";[Red]-0" °C"', "°C"),
        ('General" Grad"', "Grad"),
        ('[<0]0;0" knots"', "knots"),
        ("0.00E+00", None),
        ("# ??/16", None),
        ('_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', None),
    ],
)
def test_all_text_of_a_number_format_is_a_unit(tmp_path, number_format, unit):
    assert formatted(tmp_path, "0", number_format).inputs.units.get("u") == unit


def test_text_in_the_format_of_times_is_their_unit_or_is_refused(tmp_path):
    for minutes in '"t = "0" min"', "0 [$min]":
        assert by_name(formatted(tmp_path, minutes, "0")) == {"t": [90] * 3}
    with pytest.raises(UserError, match="time_unit"):
        formatted(tmp_path, '0" shifts"', "0")


@pytest.mark.parametrize("line", ["# time in minutes", "Units: h, K", "# t [ms]"])
def test_a_unit_of_time_above_the_header_must_be_settled(tmp_path, line):
    text = f"{line}\ntime,u\n0,1\n1,2\n"
    with pytest.raises(UserError, match="stands above the header"):
        sort_content(tmp_path, text)
    assert by_name(sort_content(tmp_path, text, time_unit="s")) == {"table": [1, 2]}


@pytest.mark.parametrize("line", ["# total time 30 min", "# time in s, u in km/h", "# min load"])
def test_other_lines_above_the_header_are_left_out(tmp_path, line):
    assert by_name(sort_content(tmp_path, f"{line}\ntime,u\n0,1\n")) == {"table": [1]}


def test_a_nested_list_must_have_the_shape_of_its_array(tmp_path):
    names = [f"A[{row},{column}]" for row in (1, 2) for column in (1, 2, 3)]
    scalars = [variable(name, n, "parameter") for n, name in enumerate(names, 2)]
    variables = Variables(read_description(shelf_sources(tmp_path, [Y, *scalars]), "m"), "m", {})
    elements = variables.parameters("A")
    for fitting in [[1, 2, 3], [4, 5, 6]], [1, 2, 3, 4, 5, 6]:
        assert list(variables.assign(elements, fitting).values()) == [1, 2, 3, 4, 5, 6]
    for misshapen in [[1, 4], [2, 5], [3, 6]], [[1, 2], [3, 4, 5, 6]], [1, 2, 3, [4, 5, 6]]:
        with pytest.raises(UserError, match="has size 2 x 3"):
            variables.assign(elements, misshapen)


def test_the_last_event_tells_apart_outputs_that_differ_in_digits():
    names = ["a", "a0", "a2", "a20", "x[1,2]", "x[2,1]"]
    assert len({kind_of_warning(about_output(name)) for name in names}) == len(names)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("# all speeds in mph.", "'mph'"),
        ("Units: u [degC]", "'degC'"),
        ("# A car of 1500 kg, plan V of 3", None),
        ("# time in s", None),
    ],
)
def test_a_unit_above_the_header_gets_a_warning(tmp_path, caplog, line, named):
    sort_content(tmp_path, f"{line}\ntime,u\n0,1\n")
    said = [f"names {named}, but is left out, so 'u' has no" in text for text in {*caplog.messages}]
    assert said == ([True] if named else [])
