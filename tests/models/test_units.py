"""A table's units are converted to the FMU's, and the run says so."""

import math
import subprocess
import sys
from contextlib import chdir

import pytest
from support.drivers import python_model, refusal, run_afresh, simulating, validation_of
from support.shelves import Y, shelf, shelf_sources, variable
from support.studies import Folder

from slfvflow.campaign.commands import RUN
from slfvflow.cli.replay import replay
from slfvflow.models.drivers.fmu.description import read_description
from slfvflow.models.drivers.fmu.units import UnitDefinitions, UnitError
from slfvflow.scenarios.inputs import InputSpace

UNITS = """<UnitDefinitions>
<Unit name="K"><BaseUnit K="1"/><DisplayUnit name="degC" offset="-273.15"/></Unit>
<Unit name="rad/s"><BaseUnit s="-1"/></Unit>
<Unit name="Hz"><BaseUnit s="-1"/></Unit>
<Unit name="m3"><BaseUnit m="3"/><DisplayUnit name="gal" factor="200"/></Unit>
<Unit name="thirst"><DisplayUnit name="range" factor="100" inverse="true"/></Unit>
<Unit name="warmth"><BaseUnit K="1" factor="2" offset="100"/></Unit>
<Unit name="psi"><BaseUnit kg="1" m="-1" s="-2"/></Unit>
<Unit name="degR"><BaseUnit K="1"/></Unit>
</UnitDefinitions>"""
ECHO = "real[1][0] = real[0][0]; real[3][0] = real[2][0]"


@pytest.fixture(scope="module")
def definitions(tmp_path_factory):
    folder = shelf_sources(tmp_path_factory.mktemp("fmu"), [Y], units=UNITS)
    return UnitDefinitions(read_description(folder, "fmu"))


@pytest.mark.parametrize(
    ("value", "written", "own", "expected"),
    [
        (80, "degC", "K", 353.15),
        (80, "°C", "K", 353.15),
        (80, "℃", "K", 353.15),
        (212, "deg F", "K", 373.15),
        (300, "K", "degC", 26.85),
        (10, "delta_degC", "degC", 10),
        (18, "Δ°F", "degC", 10),
        (10, "degC", "delta_degC", 10),
        (300, "K", "warmth", 100),
        (26.85, "degC", "warmth", 100),
        (4, "range", "thirst", 25),
        (1, "gal", "l", 5),
        (3, "furlongs?", "furlongs?", 3),
        (36, "km/h", "m/s", 10),
        (36, "kmph", "m.s-1", 10),
        (100, "mph", "m/s", 44.704),
        (2, "kNm", "N.m", 2000),
        (2, "N·m", "Nm", 2),
        (1, "ft/s²", "m/s2", 0.3048),
        (1, "km/h/s", "m/s^2", 1 / 3.6),
        (2, "kJ/(kg.K)", "J/(kg.K)", 2000),
        (6, "°C/min", "K/s", 0.1),
        (60, "l/min", "m3/s", 0.001),
        (1.5, "bar", "Pa", 150_000),
        (2, "kOhm", "Ohm", 2000),
        (1, "kWh", "J", 3_600_000),
        (7, "%", "1", 0.07),
        (7, "-", "1", 7),
        (180, "°", "rad", math.pi),
        (30, "rpm", "rad/s", math.pi),
        (30, "rev/min", "rad/s", math.pi),
        (120, "rpm", "Hz", 2),
        (120, "1/min", "rpm", 120),
        (2, "kHz", "1/s", 2000),
    ],
)
def test_a_value_is_converted_with_one_rounding(definitions, value, written, own, expected):
    converted = definitions.conversion(written, own, False).apply(float(value))
    assert converted == (expected if written != "km/h/s" else pytest.approx(expected))


@pytest.mark.parametrize(
    ("written", "own", "reason"),
    [
        ("kg", "K", "different dimensions"),
        ("C", "K", "write degC"),
        ("F", "K", "write degF"),
        ("g", "m/s2", "write g_n"),
        ("nm", "N.m", "different dimensions"),
        ("Hz", "rad/s", "2 pi"),
        ("rad/s", "Hz", "2 pi"),
        ("1/min", "rad/s", "2 pi"),
        ("rpm", "1/s", "2 pi"),
        ("front", "K", "no one known meaning"),
        ("ton", "kg", "no one known meaning"),
        ("barg", "Pa", "no one known meaning"),
        ("dB", "1", "no one known meaning"),
        ("9**9**9**9", "1", "no one known meaning"),
        ("bar", "psi", "defines psi without the factor"),
        ("K", "degR", "defines degR without the factor"),
        ("K", "thirst", "does not define thirst"),
    ],
)
def test_a_unit_is_never_guessed(definitions, written, own, reason):
    with pytest.raises(UnitError, match=reason):
        definitions.conversion(written, own, False)


def thermal(**attributes):
    return [
        variable("u", 0, "input", unit="K"),
        variable("y", 1, "output", unit="K"),
        variable("rise", 2, "parameter", **attributes),
        variable("z", 3, "output"),
    ]


def table(*rows, ramps=(), **units):
    return InputSpace(("delta", "u"), rows, ("delta",), ramps, units)


@pytest.mark.parametrize(("version", "kind"), [(2, "ModelExchange"), (3, "CoSimulation")])
def test_inputs_parameters_and_ramps_are_converted_in_both_loops(tmp_path, version, kind):
    variables = thermal(unit="K", relativeQuantity="true")
    units = UNITS.replace(' inverse="true"', "")
    fmu = shelf(tmp_path, variables, version=version, kind=kind, units=units, step=ECHO)
    rows, written = [(9, 20), (9, 80)], {"u": "degC", "delta": "degF"}
    model = fmu(inputs=table(*rows, **written), mapping={"delta": "rise"})
    for fast_path in False, True:
        with simulating(model, fast_path=fast_path) as simulator:
            samples = simulator.execute([(RUN, 0, 1), (RUN, 1, 1)])
            assert samples[[0, 2]].tolist() == [[293.15, 5], [353.15, 5]]
            assert simulator.host.converted_inputs() == {"delta": "K", "u": "K"}
    if kind == "CoSimulation":
        model = fmu(inputs=table(*rows, ramps=("u",), **written), mapping={"delta": "rise"})
        assert run_afresh(model, [0, 1])[1].samples[2:, 0].tolist() == [323.15, 353.15]


def test_a_type_gives_its_unit_to_arrays_and_a_title_names_its_variable(tmp_path):
    step_type = '<Float64Type name="Step" unit="K" relativeQuantity="true"/>'
    pair = variable("u", 0, "input", inside='<Dimension start="2"/>', declaredType="Step")
    units = f"{UNITS}<TypeDefinitions>{step_type}</TypeDefinitions>"
    script = {"defaults": "size[0] = 2", "step": "real[1][0] = real[0][0] + real[0][1]"}
    fmu = shelf(tmp_path, [pair, Y], units=units, **script)
    inputs = InputSpace(("u [degF]",), (("9 18",),), units={"u [degF]": "degF"})
    assert run_afresh(fmu(inputs=inputs), [0])[1].samples[0].tolist() == [15]


def test_what_cannot_be_converted_is_refused_and_the_rest_is_told(tmp_path):
    fmu = shelf(tmp_path, thermal(), units=UNITS, step=ECHO)
    mapping = {"delta": "rise"}
    message = refusal(fmu(inputs=table((1, 2), u="kg"), mapping=mapping))
    assert "'u' is in K, and the table gives it in kg: they are of different dimensions" in message
    message = refusal(fmu(inputs=table((1, True), u="degC"), mapping=mapping))
    assert "'u' is given as True, which cannot be converted from degC to K" in message
    started, trace = run_afresh(fmu(inputs=table((50, 2), u="K", delta="%"), mapping=mapping), [0])
    assert trace.samples[0].tolist() == [2, 50] and not started.units.converted
    assert started.units.conversions == [
        "'rise' went in as written, in %: the model declares no unit for it.",
        "'u' went in as written, in K: the FMU has it in K.",
    ]


def test_a_python_model_gets_its_values_as_written():
    inputs = InputSpace(("u",), ((0,), (1,), (2,)), units={"u": "km/h"})
    model = python_model("Lag", inputs=inputs, check={"scenarios": 5, "seconds": 0.2})
    assert validation_of(model).conversions == [
        "'u' went in as written, in km/h: the model declares no unit for it."
    ]


def test_pint_is_not_imported_until_it_is_needed():
    program = (
        "import sys, slfvflow.models.drivers.fmu.co_simulation; sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def hot_study(path, formula):
    shelf_sources(path / "fmu", thermal(), units=UNITS, step=ECHO)
    return Folder(
        path,
        scenarios={"generator": None, "horizon": None, "table": "scenarios.csv"},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": formula},
    ).write({"scenarios.csv": "scenario,u_0 [°C],u_1 [°C]\nmild,20,25\nhot,60,85\n"})


def test_a_study_fails_in_kelvin_and_shows_its_units(tmp_path):
    study = hot_study(tmp_path, "always(y < 353.15)")
    verdict = study.run_stages("report")
    assert (verdict["verdict"], verdict["failed"], verdict["caveats"]) == ("fail", 1, [])
    sentence = "'u' was converted from °C to the FMU's K: x went in as x + 273.15."
    assert study.printed.getvalue().count(sentence) == 1
    page = (study.results / "report.html").read_text()
    assert "x went in as x + 273.15" in page and "<b>y</b> (K)" in page

    with chdir(tmp_path):
        printed = "\n".join(replay(study.pipeline(), "hot"))
    assert "Units: u in °C, y in K" in printed and sentence in printed
    assert (study.results / "replays/hot.csv").read_text().startswith("step,time,u,y,z\n")


@pytest.mark.parametrize("version", [2, 3])
def test_a_quantity_that_is_named_as_a_difference_takes_no_offset(tmp_path, version):
    variables = thermal(unit="K", quantity="TemperatureDifference")
    units = UNITS.replace(' inverse="true"', "")
    fmu = shelf(tmp_path, variables, version=version, units=units, step=ECHO)
    model = fmu(inputs=table((9, 20), u="degC", delta="degC"), mapping={"delta": "rise"})
    assert run_afresh(model, [0])[1].samples[0].tolist() == [293.15, 9]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("name", "stated", "arrives"),
    [
        ("TempDiff_K", "", 9),
        ("TempDiffuserOutlet", "", 282.15),
        ("OilTemp_Differential", "", 282.15),
        ("TempDiff", 'relativeQuantity="false"', 282.15),
    ],
)
def test_a_types_name_decides_only_where_it_is_plain(tmp_path, version, name, stated, arrives):
    declared = f'<Float64Type name="{name}" unit="K" {stated}/>'
    if version == 2:
        declared = f'<SimpleType name="{name}"><Real unit="K" {stated}/></SimpleType>'
    units = UNITS.replace(' inverse="true"', "") + f"<TypeDefinitions>{declared}</TypeDefinitions>"
    fmu = shelf(tmp_path, thermal(declaredType=name), version=version, units=units, step=ECHO)
    model = fmu(inputs=table((9, 20), u="degC", delta="degC"), mapping={"delta": "rise"})
    assert run_afresh(model, [0])[1].samples[0].tolist() == [293.15, arrives]
