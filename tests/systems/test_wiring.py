"""A value crosses a connection as it is, or is converted with a line, or is refused."""

import shutil
import zipfile

import numpy as np
import pytest
from support.drivers import refusal, simulating
from support.shelves import U, Y, variable
from support.systems import columns, fmu, python, scripted, shelved, started, system

from slfvflow.campaign.commands import RUN
from slfvflow.config.loading import load_study
from slfvflow.models.processes.host import Host
from slfvflow.models.validation.reads import watch_reads
from slfvflow.results.records import Timings
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

FIRST = "simulator.system.connections[0]: "


@pytest.mark.parametrize(
    ("wires", "expected"),
    [
        (["a.xx -> b.u"], [FIRST, "(component a): has no variable 'xx'; did you mean 'x'?"]),
        (["a.x -> b.cuont"], [FIRST, "did you mean 'count'?"]),
        (["a.u -> b.x"], [FIRST, "runs the wrong way, as a.u is an input; write b.x -> a.u"]),
        (["a.x -> b.x"], ["b.x is an output; a connection runs from an output to an input"]),
        (["c.y -> a.x"], ["runs the wrong way, as a.x is an output"]),
        (["a.x -> b.offset"], ["'offset' is not an input or a tunable parameter"]),
        (["a.x -> b.u", "a.end -> b.u"], ["connections[1]", "b.u has two sources", "a.x -> b.u"]),
        (["a.doubled -> b.vector", "a.x -> b.vector[2]"], ["b.vector[2] has two sources"]),
        (["a.x -> b.count"], ["the types differ: a.x is Real, and b.count is Int32"]),
        (["a.high -> b.u"], ["the types differ: a.high is Boolean, and b.u is Float64"]),
        (["a.solver.calls -> b.mode"], ["b.mode is an Enumeration of slow=1, fast=2"]),
        (["a.x -> b.label"], ["b.label is a String; only numbers and Booleans"]),
        (["c.y -> b.enable"], [FIRST, "Python gave the float 1.0, and the FMU takes Boolean"]),
        (["a.doubled -> b.u"], ["dimensions differ: a.doubled has size 3, and b.u has size 1"]),
        (["c.yy -> b.u"], [FIRST, "c gives no 'yy' at time 0", "did you mean 'y'?"]),
        (["d.y -> b.u"], ["d gives no 'y' at time 0; return it from initial_outputs()"]),
    ],
)
def test_wrong_wiring_is_refused(typed, wires, expected):
    parts = {"a": fmu(typed[2]), "b": fmu(typed[3]), "c": python("Constant"), "d": python("Silent")}
    message = refusal(system(wires, **parts))
    assert [part for part in expected if part not in message] == [], message


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"mapping": {"u": "plant.u"}}, "the scenarios set plant.u too; remove the connection"),
        ({"mapping": {}}, "simulator.inputs: 'u' names no component"),
        ({"mapping": {"u": "plnat.u"}}, "there is no component 'plnat'; did you mean 'plant'?"),
        ({"outputs": ["plant.z"]}, "(component plant): has no variable 'z'"),
        ({"parameters": {"c.value": 2}}, "simulator.system.components.c sets 'value' too"),
        ({"parameters": {"c.valeu": 2}}, "has no parameter 'valeu'; did you mean 'value'?"),
        ({"communication_step": 0.1}, "components.c.step: 0.25 s should be a multiple of the comm"),
        ({"solver_tolerance": 1e-6}, "no component is for model exchange"),
    ],
)
def test_wrong_names_and_keys_of_the_study_are_refused(integrator, config, expected):
    parts = {"plant": fmu(integrator), "c": python("Constant", 0.25, value=1.0)}
    assert expected in refusal(system(["c.y -> plant.u"], config, **parts))


def test_a_misspelt_input_of_a_python_component_is_refused(integrator):
    config = {"mapping": {"u": "pi.target"}}
    message = refusal(system(["a.y -> pi.mesured"], config, a=fmu(integrator), pi=python("PI")))
    assert message.startswith(FIRST)
    assert message.endswith("reads no input 'mesured'; did you mean 'measured'?")


def test_unconnected_inputs_are_listed_with_their_values(typed):
    config = {"mapping": {"u": "pi.target"}}
    model = system(["pi.force -> a.vector[2]"], config, a=fmu(typed[3], u=1), pi=python("PI"))
    assert started(model).notes == (
        "a: not connected, and set by nothing: count keeps 0, enable keeps false, mode keeps 1, "
        "label keeps '', vector[1] keeps 10, vector[3] keeps 30",
        "pi: not connected, and set by nothing: measured keeps 0.0",
    )


@pytest.mark.parametrize("version", [2, 3])
def test_an_array_is_connected_whole_or_beside_the_scenarios_elements(typed, version):
    wires = ["c.y -> a.vector[1]", "a.doubled -> b.vector"]
    config = {"mapping": {"u": "a.vector[2]"}, "outputs": {"out": "b.doubled"}}
    parts = {"a": fmu(typed[version]), "b": fmu(typed[5 - version]), "c": python("Constant")}
    found = columns(system(wires, config, **parts), [7])
    assert {name: each[-1] for name, each in found.items()} == {
        "out[1]": 4,
        "out[2]": 28,
        "out[3]": 120,
    }


def test_an_alias_is_the_same_input(tmp_path):
    aliased = fmu(shelved(tmp_path, [U, variable("v", 0, "input"), Y], version=2))
    assert "b.v has two sources" in refusal(
        system(["a.y -> b.u", "a.y -> b.v"], a=aliased, b=aliased)
    )
    both = system(["a.y -> b.u"], {"mapping": {"u": "b.v"}}, a=aliased, b=aliased)
    assert "the scenarios set b.v too" in refusal(both)


def test_whole_numbers_cross_exactly_and_only_into_a_type_that_holds_them(tmp_path):
    kinds = [("big", "output", "Int64"), ("wide", "input", "Int64"), ("narrow", "input", "Int8")]
    variables = [variable(name, n + 2, *rest) for n, (name, *rest) in enumerate(kinds)]
    script = {"defaults": "whole[2][0] = (1LL << 60) + 1", "step": "real[1][0] = whole[3][0] % 2"}
    part = fmu(shelved(tmp_path, [Y, *variables], **script))
    assert columns(system(["a.big -> b.wide"], {"outputs": ["b.y"]}, a=part, b=part)) == {
        "b.y": [1, 1]
    }
    assert "is Int64, and b.narrow is Int8" in refusal(
        system(["a.big -> b.narrow"], a=part, b=part)
    )


@pytest.fixture(scope="module")
def thermal(tmp_path_factory):
    """Its outputs are 20, and `echo` is its input `kelvin`."""
    variables = [
        variable("kelvin", 0, "input", unit="K"),
        variable("echo", 1, "output", unit="K"),
        variable("celsius", 2, "output", unit="degC"),
        variable("rise", 3, "output", unit="degC", relativeQuantity="true"),
        variable("length", 4, "output", unit="m"),
        variable("plain", 5, "output"),
    ]
    script = "real[1][0] = real[0][0]; real[2][0] = real[3][0] = real[5][0] = 20"
    return fmu(shelved(tmp_path_factory.mktemp("thermal"), variables, get=script))


@pytest.mark.parametrize(
    ("source", "value", "line"),
    [
        ("celsius", 293.15, "is converted from degC to K: x goes in as x + 273.15."),
        (
            "rise",
            20,
            "goes unchanged from degC to K, as it is named or declared as a difference "
            "(relativeQuantity), which takes no offset.",
        ),
        ("plain", 20, "goes unchanged from no unit to K, as only one end declares a unit."),
    ],
)
def test_units_are_converted_with_a_line(thermal, source, value, line):
    shown = started(system([wire := f"a.{source} -> b.kelvin"], a=thermal, b=thermal))
    assert (shown.initial["b.echo"], shown.units.conversions) == (value, [f"{wire} {line}"])
    assert shown.units.outputs["b.echo"] == "K"


def test_the_compiled_loop_converts_too(thermal):
    model = system(["a.celsius -> b.kelvin"], {"outputs": ["b.echo"]}, a=thermal, b=thermal)
    assert started(model).has_own_loop
    with simulating(model, fast_path=True) as simulator:
        assert simulator.execute([(RUN, 0, 1)]).tolist() == [[293.15], [293.15]]


def test_units_of_other_dimensions_are_refused(thermal):
    message = refusal(system(["a.length -> b.kelvin"], a=thermal, b=thermal))
    assert "m cannot be converted to K: they are of different dimensions" in message


def test_a_tables_unit_is_converted_for_a_component(thermal):
    name = "a.kelvin [degC]"
    model = system([], {"inputs": InputSpace((name,), ((10,),), units={name: "degC"})}, a=thermal)
    assert columns(model)["a.echo"] == [283.15, 283.15]
    assert started(model).units.converted == {name: "K"}


def test_an_input_clock_is_refused(tmp_path):
    file = shelved(tmp_path)
    clock = (
        '<Clock name="tick" valueReference="9" causality="input" intervalVariability="triggered"/>'
    )
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(clocked := tmp_path / "c.fmu", "w") as new:
        text = old.read("modelDescription.xml").decode()
        new.writestr("modelDescription.xml", text.replace("</ModelV", f"{clock}</ModelV"))
    assert "(component a): has the input clock 'tick'" in refusal(system(a=fmu(clocked)))


def test_two_single_instance_fmus_that_would_share_a_library_are_refused(tmp_path, integrator):
    with zipfile.ZipFile(shutil.copy(integrator, file := tmp_path / "a.fmu"), "a") as archive:
        library = next(name for name in archive.namelist() if name.endswith(".so"))
        archive.writestr(library.replace("scripted.so", "solver.so"), "")
    assert "would share solver.so with a" in refusal(system(a=fmu(file), b=fmu(file)))


def test_fmus_may_share_a_library_only_if_they_bring_the_same(tmp_path):
    plain = shelved(tmp_path)

    def with_helper(name, content):
        with zipfile.ZipFile(shutil.copy(plain, file := tmp_path / f"{name}.fmu"), "a") as archive:
            library = next(each for each in archive.namelist() if each.endswith(".so"))
            archive.writestr(library.replace("shelf.so", "libhelper.so.1"), content)
        return fmu(file)

    a, same, other = with_helper("a", "1"), with_helper("same", "1"), with_helper("other", "2")
    assert list(columns(system(a=a, b=same))) == ["a.y", "b.y"]
    assert "share libhelper.so.1 with a, but the two files differ" in refusal(system(a=a, b=other))


def gallons(folder, litres, input_unit, as_display=False):
    """Its output `y` is 1 gal, and `echo` is its input."""
    units = f'<Unit name="gal"><BaseUnit m="3" factor="{litres / 1000}"/></Unit>'
    if as_display:
        display = f'<DisplayUnit name="gal" factor="{1000 / litres}"/>'
        units = f'<Unit name="m3"><BaseUnit m="3"/>{display}</Unit>'
    variables = [
        variable("u", 0, "input", unit=input_unit),
        variable("y", 1, "output", unit=None if as_display else "gal"),
        variable("echo", 2, "output"),
    ]
    parts = {"units": f"<UnitDefinitions>{units}</UnitDefinitions>"}
    return fmu(shelved(folder, variables, get="real[1][0] = 1; real[2][0] = real[0][0]", **parts))


def test_a_unit_never_takes_the_meaning_that_another_fmu_gives_its_name(tmp_path):
    us, imperial = gallons(tmp_path / "us", 3.785, "gal"), gallons(tmp_path / "uk", 4.546, "gal")
    assert "define gal in more than one way" in refusal(system(["a.y -> b.u"], a=us, b=imperial))
    metric = gallons(tmp_path / "si", 4.546, "m3", as_display=True)
    shown = started(system(["a.y -> b.u"], a=us, b=metric))
    assert shown.initial["b.echo"] == pytest.approx(0.003785)


def doubts_of(model):
    timings = Timings(step=0, store=0, load=0, state_bytes=0)
    with Host(model) as host:
        return watch_reads(host, [np.zeros(1, np.int32)], timings, 5).caveats


def test_an_input_that_only_a_components_constructor_declares_is_a_caveat():
    scenarios = system([], {"mapping": {"u": "a.value"}}, a=python("Constant"))
    wired = system(["b.y -> a.value"], a=python("Constant"), b=python("Constant"))
    for model in scenarios, wired:
        (doubt,) = doubts_of(model)
        assert "(component a): never read input value, and the constructor's" in doubt


@pytest.mark.parametrize(("name", "count"), [("lod", 1), ("load", 0)])
def test_a_misspelt_input_that_a_helper_reads_is_a_caveat(name, count):
    model = system([f"a.y -> b.{name}"], a=python("Constant"), b=python("Delegate"))
    said = ["input lod, and takes its default for load" in each for each in doubts_of(model)]
    assert said == [True] * count


def test_a_python_value_is_an_items_number_and_is_rounded_only_with_a_line(tmp_path):
    items = '<Item name="zero" value="1"/><Item name="1" value="2"/>'
    types = (
        f'<TypeDefinitions><EnumerationType name="E">{items}</EnumerationType></TypeDefinitions>'
    )
    mode = variable("mode", 2, "input", "Enumeration", declaredType="E", start="1")
    variables = [variable("u", 0, "input", "Float32"), Y, mode]
    part = fmu(shelved(tmp_path, variables, units=types, get="real[1][0] = whole[2][0]"))
    sources = {"b": python("Constant", value=1), "c": python("Constant", value=0.1)}
    shown = started(system(["b.y -> a.mode", "c.y -> a.u"], a=part, **sources))
    assert shown.initial["a.y"] == 1
    assert shown.units.conversions == ["c.y -> a.u is rounded to a Float32, of about 7 digits."]


def test_fmus_that_start_at_different_times_need_a_start_time(tmp_path, integrator):
    late = scripted(tmp_path, "", experiment='startTime="5"')
    assert "(a at 0 s, b at 5 s); set simulator.start_time" in refusal(
        system(a=fmu(integrator), b=fmu(late))
    )


@pytest.mark.parametrize(
    ("components", "wire", "expected"),
    [
        (
            "a: {python: m.py:A}",
            "a.y - a.u",
            "line 7: simulator.system.connections[0]: write it as",
        ),
        ("plant: {python: m.py:A}", "plnat.y -> plant.u", "did you mean 'plant'?"),
        ("a.b: {python: m.py:A}", "a.y -> a.u", "line 6: simulator.system.components.a.b: a comp"),
        ("a: {pyhton: m.py:A}", "a.y -> a.u", "unknown key; did you mean 'python'?"),
        ("a: {step: 1}", "a.y -> a.u", "give exactly one of fmu, python"),
        ("a: {fmu: no.fmu}", "a.y -> a.u", "no.fmu: no such file (simulator.system.components.a)"),
        ("{a: {python: m.py:A}, b: {python: sub/m.py:A}}", "a.y -> b.u", "would be hidden by"),
        ("{a: {python: helper.py:A}, b: {python: sub/m.py:A}}", "a.y -> b.u", "would be hidden by"),
    ],
)
def test_a_wrong_config_is_refused_with_its_line(tmp_path, components, wire, expected):
    for folder in tmp_path, tmp_path / "sub":
        folder.mkdir(exist_ok=True)
        (folder / "m.py").write_text("import helper")
        (folder / "helper.py").touch()
    (tmp_path / "t.csv").touch()
    (tmp_path / "config.yaml").write_text(
        "name: s\nscenarios: {table: t.csv}\nsimulator:\n  system:\n    components:\n"
        f"      {components}\n    connections: ['{wire}']\n"
    )
    with pytest.raises(UserError) as error:
        load_study(tmp_path / "config.yaml")
    assert expected in str(error.value)
