"""SSP files: what is read from them, and what is refused by name."""

import shutil
import zipfile

import pytest
import yaml
from support.drivers import model_of, refusal
from support.shelves import variable
from support.systems import (
    NO_INPUTS,
    binding,
    columns,
    connection,
    connectors,
    description,
    parameter_set,
    shelved,
    started,
    subsystem,
    tag,
)

from slfvflow.cli.system_study import system_study
from slfvflow.config.model_files import model_files
from slfvflow.config.ssp import files, reader
from slfvflow.config.ssp.reader import read_ssp
from slfvflow.config.system_structure import why_no_terminal
from slfvflow.models.drivers.fmu.declared_names import declared_names
from slfvflow.models.drivers.system import names
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

PAIR = '<Dimension start="2"/>'
PORTS = connectors("input u", "output y", "parameter k", "input v", "output w")


@pytest.fixture(scope="module")
def adder(tmp_path_factory):
    """y = u + k, all in metres, and w = v, of two elements."""
    variables = [
        variable("u", 0, "input", unit="m"),
        variable("y", 1, "output", unit="m"),
        variable("k", 2, "parameter", unit="m"),
        variable("v", 3, "input", inside=PAIR, start="1 2"),
        variable("w", 4, "output", inside=PAIR),
    ]
    return shelved(
        tmp_path_factory.mktemp("adder"),
        variables,
        defaults="size[3] = size[4] = 2; real[3][0] = 1; real[3][1] = 2",
        get="real[1][0] = real[0][0] + real[2][0]; memcpy(real[4], real[3], sizeof real[3])",
    )


@pytest.fixture
def ssd(tmp_path, adder):
    shutil.copy(adder, tmp_path / "the adder.fmu")

    def write(root, *children, **attributes):
        file = tmp_path / "SystemStructure.ssd"
        file.write_text(description(root, *children, **attributes))
        return file

    return write


def component(name, *bindings, ports=PORTS, **attributes):
    attributes = {"source": "the%20adder.fmu"} | attributes
    return tag("Component", ports, tag("ParameterBindings", *bindings), name=name, **attributes)


def model(file, **config):
    return model_of(system=file, **{"inputs": NO_INPUTS} | config)


def linear(**attributes):
    return tag("LinearTransformation", **attributes)


def two(*connections):
    return subsystem("root", [component("a", binding({"k": 3})), component("b")], connections)


def nested(inner_unit, *transformations):
    ports = connectors("input x", x=inner_unit)
    inner = subsystem("sub", [component("b")], [connection("b.u", "x")], ports)
    outer = connection("a.y", "sub.x", *transformations)
    return subsystem("root", [component("a", binding({"k": 3})), inner], [outer])


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_a_transformation_acts_in_the_unit_of_its_target(ssd, version):
    """3 m is 300 cm, which becomes 650 cm. The inner connection is written from its end."""
    shown = started(model(ssd(nested("cm", linear(factor=2, offset=50)), version=version)))
    assert shown.initial["sub.b.y"] == 6.5
    assert shown.units.conversions == [
        "a.y -> sub.b.u is transformed: x goes in as 2 x + 0.5.",
        "a: The FMU gets these parameters in its own units: k in m.",
    ]


def test_a_units_own_definition_counts_and_conversion_can_be_suppressed(ssd):
    units = tag("Units", tag("Unit", tag("BaseUnit", m=1, factor=0.25), name="span"))
    suppressed = nested("span").replace(
        'startElement="a"', 'startElement="a" suppressUnitConversion="true"'
    )
    assert started(model(ssd(suppressed, units))).initial["sub.b.y"] == 0.75


def test_elements_of_arrays_are_connected_by_their_indices(ssd):
    crossed = connection("a.w", "b.v", startIndices="2", endIndices="1")
    initial = started(model(ssd(two(crossed)))).initial
    assert (initial["b.w[1]"], initial["b.w[2]"]) == (2, 2)


def test_later_and_outer_bindings_win_and_the_study_wins_over_all(ssd, tmp_path):
    (tmp_path / "values.ssv").write_text(parameter_set({"k": 2, "other": 0}))
    elements = [
        component("a", binding({"k": 1}), binding(None, source="values.ssv")),
        *(component(name, binding({"k": 1})) for name in "bcd"),
    ]
    array = tag("Real", value="7 8") + tag("Dimension", size=2)
    outer = binding({"k": tag("Real", value=300, unit="cm"), "v": array}, prefix="b.")
    bindings = tag("ParameterBindings", outer, binding({"p": 4, "nobody": 0}))
    root = subsystem(
        "root", elements, [connection("p", "c.k")], connectors("parameter p"), bindings
    )
    study = model(ssd(root), parameters={"d.k": 5, "b.v[1]": 9})
    shown = started(study)
    assert [shown.initial[f"{name}.y"] for name in "abcd"] == [2, 3, 4, 5]
    assert (shown.initial["b.w[1]"], shown.initial["b.w[2]"]) == (9, 8)
    assert (
        "The value of b.k is converted from cm to m: x goes in as 0.01 x."
        in shown.units.conversions
    )
    assert "'nobody' reaches no component" in shown.notes[0]
    assert "a has no variable 'other'" in shown.notes[1]
    assert tmp_path / "values.ssv" in model_files(study.config)


def test_a_mapping_renames_and_transforms_and_leaves_out_the_rest(ssd, tmp_path):
    entry = tag("MappingEntry", linear(factor=10), source="gain", target="k")
    (tmp_path / "map.ssm").write_text(tag("ParameterMapping", entry, version="1.0"))
    mapped = binding({"gain": 2, "u": 100}, tag("ParameterMapping", source="map.ssm"))
    assert started(model(ssd(subsystem("root", [component("a", mapped)])))).initial["a.y"] == 20


def with_own_connectors(*transformations):
    wires = [
        connection("x", "a.u", *transformations),
        connection("x", "b.u"),
        connection("b.y", "z"),
    ]
    elements = [component("a"), component("b")]
    return subsystem("root", elements, wires, connectors("input x", "output z"))


def test_the_systems_own_connectors_are_names_too(ssd):
    config = {"mapping": {"u": "x"}, "outputs": ["z", "a.y"], "sample_period": 0.5}
    assert columns(model_of(system=ssd(with_own_connectors()), **config), [6]) == {
        "z": [6],
        "a.y": [6],
    }
    transformed = model_of(system=ssd(with_own_connectors(linear(factor=2))), **config)
    assert "name the component's own variable in the config, a.u" in refusal(transformed)


def packed(file):
    with zipfile.ZipFile(ssp := file.with_name("system.ssp"), "w") as archive:
        for name in file.name, "the adder.fmu":
            archive.write(file.with_name(name), name)
    return ssp


def test_an_archive_runs_with_its_base_step_and_start_time(ssd):
    step = tag("Algorithm", tag("FixedStepAlgorithm", baseStepSize=0.1))
    annotations = (
        tag("Annotation", step, type="com.opensimulationplatform"),
        tag("Annotation", type="x.y"),
    )
    experiment = tag("DefaultExperiment", tag("Annotations", *annotations), startTime=4)
    shown = started(model(packed(ssd(two(connection("a.y", "b.u")), experiment))))
    assert (shown.initial["b.y"], shown.grid.step, shown.grid.start_time) == (3, 0.1, 4)
    assert "has annotations of x.y, which are not read" in shown.notes[0]


def alone(*bindings, **attributes):
    return subsystem("root", [component("a", *bindings, **attributes)])


ECCO = tag("Annotation", tag("Algorithm", tag("EccoAlgorithm")), type="com.opensimulationplatform")
RING = subsystem("sub", [component("a")], [connection("x", "z")], connectors("input x", "output z"))


@pytest.mark.parametrize(
    ("root", "expected"),
    [
        (two(connection("a.y", "b.u", tag("IntegerMappingTransformation"))), "IntegerMapping"),
        (two(connection("a.y", "b.u", tag("BooleanMappingTransformation"))), "BooleanMapping"),
        (two(connection("a.y", "b.u", linear(facter=2))), "did you mean 'factor'?"),
        (two(connection("a.y", "b.u", linear(factor="x"))), "factor should be a finite number"),
        (two(connection("a.y", "b.u", delay="1")), "the attribute delay is not supported"),
        (two(connection("a.y", "b.y")), "a.y and b.y both give a value"),
        (two(connection("a.y", "b.uu")), "b has no connector 'uu'; did you mean 'u'?"),
        (two(connection("a.y", "bb.u")), "there is no element 'bb'; did you mean 'b'?"),
        (two(connection("a.y", "b.u"), connection("b.y", "b.u")), "b.u has two sources"),
        (two(connection("a.w", "b.u", startIndices="0")), "counted from 1"),
        (subsystem("root", [RING], [connection("sub.z", "sub.x")]), "a ring of connectors"),
        (subsystem("root", [tag("SignalDictionaryReference")]), "SignalDictionaryReference is not"),
        (subsystem("root", [component("a"), component("a")]), "there is another 'a'"),
        (subsystem("root", [component("a"), component("a.b")]), "would clash"),
        (subsystem("root", [component("a")], (), tag("Annotations", ECCO)), "EccoAlgorithm is not"),
        (alone(type="application/x-ssp-package"), "application/x-ssp-package is not supported"),
        (alone(implementation="ScheduledExecution"), "ScheduledExecution is not supported"),
        (alone(source=None), "needs the attribute source"),
        (alone(source="missing.fmu"), "there is no file"),
        (alone(source="proxyfmu://localhost?file=a.fmu"), "give a relative path"),
        (alone(ports=connectors("inout u")), "the kind inout is not supported"),
        (alone(binding(None, source="a.ssv", sourceBase="component")), "sourceBase is not"),
        (alone(binding({"k": 1}, type="text/csv")), "the type text/csv is not supported"),
        (alone(binding({"k": tag("Binary", value="00")})), "Binary is not supported"),
        (alone(binding({"k": tag("Real", value="one")})), "cannot be 'one'"),
        (alone(binding({"k": tag("Real", value="1 2")})), "do not fill the size 1"),
        (alone(binding({"k": tag("Real", value=3, units="cm")})), "did you mean 'unit'?"),
        (alone(ports=PORTS.replace("<Real", '<Real units="cm"')), "did you mean 'unit'?"),
        ("<System>", "is not valid XML"),
    ],
    ids=lambda each: each[:24] if "<" not in each else "",
)
def test_all_else_is_refused_by_name_with_its_line(ssd, root, expected):
    with pytest.raises(UserError, match=r"SystemStructure\.ssd, line \d+: ") as error:
        read_ssp(ssd(root))
    assert expected in str(error.value)


@pytest.mark.parametrize(
    ("root", "expected"),
    [
        (alone(implementation="ModelExchange"), "does not offer ModelExchange"),
        (alone(binding({"y": 1})), "'y' is not a parameter or a start value"),
        (alone(binding({"k": tag("Real", value=1, unit="kg")})), "kg cannot be converted to m"),
        (two(connection("a.y", "b.k")), "'k' is not an input or a tunable parameter"),
        (
            nested(None).replace("<Real>", '<Real unit="mm">', 2),
            "a connector is in mm, and its FMU has m",
        ),
    ],
    ids=range(5),
)
def test_what_does_not_fit_the_fmus_is_refused_with_its_line(ssd, root, expected):
    message = refusal(model(ssd(root)))
    assert ".ssd, line " in message and expected in message


def test_archives_and_xml_have_limits(ssd, monkeypatch):
    def message(file):
        with pytest.raises(UserError) as error:
            read_ssp(file)
        return str(error.value)

    assert "version 3.0 is not supported" in message(ssd(alone(), version="3.0"))
    assert "is not valid XML" in message(ssd("<a>" * 1000 + "</a>" * 1000))
    assert "there is no file" in message(packed(ssd(alone(source="../the%20adder.fmu"))))
    (file := ssd(alone())).write_text(f'<!DOCTYPE a [<!ENTITY b "c">]>{file.read_text()}')
    assert "a DOCTYPE is not supported" in message(file)
    assert "not a zip archive" in message(file.rename(file.with_suffix(".ssp")))
    for limit in "MOST_XML_BYTES", "MOST_UNPACKED_BYTES":
        monkeypatch.setattr(files, limit, 100)
        assert "limit of 100 bytes" in message(packed(ssd(alone())))
    monkeypatch.undo()
    monkeypatch.setattr(names, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(UserError, match="the system's FMUs hold more than the limit of 100 bytes"):
        declared_names(model(ssd(alone())))


def test_routes_that_double_in_each_subsystem_are_refused(ssd, monkeypatch):
    monkeypatch.setattr(reader, "MOST_CONNECTIONS", 1000)
    ports = connectors("input x", "output z")
    chain = [subsystem(f"s{n}", [], [connection("x", "z")], ports) for n in range(41)]
    wires = [
        connection(f"s{n}.z", f"s{n + 1}.x", endIndices=index) for n in range(40) for index in "12"
    ]
    with pytest.raises(UserError, match="more than the limit of 1,000"):
        read_ssp(ssd(subsystem("root", [component("a"), *chain], wires)))


def test_the_systems_connectors_are_variables_that_no_other_case_stands_for(ssd):
    declared = declared_names(model(ssd(with_own_connectors())))
    assert [declared.has(name) for name in ("x", "z", "z[1]", "Z")] == [True, True, True, False]


def test_a_bound_value_is_converted_to_its_connectors_unit_or_gets_a_line(ssd, tmp_path):
    variables = [variable("y", 1, "output"), variable("k", 2, "parameter")]
    shelved(tmp_path, variables, get="real[1][0] = real[2][0]")
    value = binding({"k": tag("Real", value=300, unit="mm")})
    elements = [
        component(name, value, ports=connectors("parameter k", k=unit), source="model.fmu")
        for name, unit in (("a", "m"), ("b", None))
    ]
    shown = started(model(ssd(subsystem("root", elements))))
    assert shown.initial == {"a.y": 0.3, "b.y": 300}
    assert shown.units.conversions == [
        "The value of a.k is converted from mm to m: x goes in as 0.001 x.",
        "a: The FMU gets these parameters in its own units: k in m.",
        "The value of b.k goes unchanged from mm to no unit, as only one end declares a unit.",
    ]


@pytest.mark.parametrize(("own", "outer"), [("mm", None), (None, "mm")])
def test_a_variable_with_no_unit_takes_its_connectors(ssd, tmp_path, own, outer):
    shelved(tmp_path, get="real[1][0] = real[0][0]")
    part = component(
        "a", ports=connectors("input u", "output y", u=own, y="mm"), source="model.fmu"
    )
    root = subsystem("root", [part], [connection("x", "a.u")], connectors("input x", x=outer))
    inputs = InputSpace(("x [m]",), ((1,),), units={"x [m]": "m"})
    study = model(ssd(root), inputs=inputs)
    assert columns(study)["a.y"][-1] == 1000
    assert started(study).units.outputs == {"a.y": "mm"}


def test_an_outer_binding_beats_one_that_an_inner_connector_brings(ssd):
    values = tag("ParameterBindings", binding({"p": 1, "b.k": 2}))
    wires = [connection("p", "a.k"), connection("p", "b.k")]
    elements = [component("a"), component("b")]
    inner = subsystem("sub", elements, wires, connectors("parameter p"), values)
    outer = tag("ParameterBindings", binding({"sub.a.k": 5}))
    system = read_ssp(ssd(subsystem("root", [inner], [], outer)))
    assert [each.bindings["k"].value for each in system.components.values()] == [5, 1]
    (note,) = system.notes
    assert "'sub.b.k' is not applied to sub.b.k, since a connection brings that of 'sub.p'" in note


def test_a_parameter_whose_title_has_a_unit_overrides_a_binding(ssd):
    name = "a.k [cm]"
    inputs = InputSpace((name,), ((50,),), parameters=(name,), units={name: "cm"})
    assert started(model(ssd(alone(binding({"k": 3}))), inputs=inputs)).initial["a.y"] == 0.5


def test_a_mapping_from_nothing_and_a_step_outside_the_standard_are_noted(ssd):
    entries = tag("ParameterMapping", tag("MappingEntry", source="gian", target="k"), version="1.0")
    root = alone(binding({"gain": 2}, tag("ParameterMapping", entries)))
    mapping, step = read_ssp(ssd(root, tag("DefaultExperiment", stepSize=0.001))).notes
    assert "no parameter 'gian', so nothing is mapped to 'k'; did you mean 'gain'?" in mapping
    assert "DefaultExperiment has stepSize" in step


def test_init_keeps_an_array_connector_whole_and_says_which_connector_it_passes_by(ssd):
    wires = [connection("x", "a.u", linear(factor=2)), connection("x", "b.u")]
    wires += [connection("pair", "a.v"), connection("pair", "b.v")]
    ports = connectors("input x", "input pair")
    file = ssd(subsystem("root", [component("a"), component("b")], wires, ports))
    scenarios = system_study(file)[1]["scenarios.yaml"]
    assert list(yaml.safe_load(scenarios)["inputs"]) == ["a.u", "pair[1]", "pair[2]", "b.u"]
    assert scenarios.count("the connector x and its conversions are not used") == 2
    found = columns(model_of(system=file, mapping={"u": "pair[2]"}), [7])
    assert [found[name][-1] for name in ("a.w[2]", "b.w[2]", "b.w[1]")] == [7, 7, 1]


def test_a_whole_connector_does_not_pass_by_what_its_elements_feed(ssd):
    wires = [connection("pair", "a.v"), connection("pair", "b.u", startIndices="1")]
    root = subsystem("root", [component("a"), component("b")], wires, connectors("input pair"))
    whole = model_of(system=ssd(root), mapping={"u": "pair"})
    assert "pair[1] -> b.u: the scenarios set the whole of 'pair'" in refusal(whole)


def test_a_conversion_that_an_outermost_connector_suppresses_is_refused(ssd):
    wire = connection("x", "a.u", suppressUnitConversion="true")
    root = subsystem("root", [component("a")], [wire], connectors("input x", x="mm"))
    with pytest.raises(UserError, match="name the component's own variable"):
        started(model_of(system=ssd(root), mapping={"u": "x"}))


def test_a_value_for_an_outermost_connector_is_sent_to_its_targets(ssd):
    with pytest.raises(UserError, match=r"set its targets, a\.u, b\.u"):
        started(model(ssd(with_own_connectors()), parameters={"x": 7}))


def test_an_output_with_no_unit_takes_that_of_the_outermost_connector(ssd, tmp_path):
    shelved(tmp_path)
    part = component("a", ports=connectors("output y"), source="model.fmu")
    root = subsystem("root", [part], [connection("a.y", "gap")], connectors("output gap", gap="mm"))
    assert started(model(ssd(root), outputs=["gap"])).units.outputs == {"gap": "mm"}


def test_a_nested_system_is_not_taken_for_a_misspelt_component():
    assert "'sub' is a nested system" in why_no_terminal("sub.K", ["sub.a", "sub.b"])
