"""FMUs with the variables that a test lists, built on fixtures/fmu/shelf.c."""

import shutil

from support.drivers import FIXTURES, model_of

from slfvflow.models.drivers.fmu.build import build_fmu

FMI2_TYPES = {"Float64": "Real", "Int32": "Integer"}
OF_THE_VARIABLE = ("causality", "variability", "initial")


def variable(name, reference, causality, kind="Float64", inside="", **attributes):
    """`inside` is XML, for dimensions and aliases."""
    if causality != "output":
        attributes = {"start": "0"} | attributes
    if causality.endswith("arameter"):
        attributes = {"variability": "fixed"} | attributes
    elif not kind.startswith("Float"):
        attributes = {"variability": "discrete"} | attributes
    return name, reference, kind, inside, {"causality": causality} | attributes


U, Y = variable("u", 0, "input"), variable("y", 1, "output")


def shelf_sources(folder, variables, version=3, kind="CoSimulation", units="", **script):
    """`script` has statements of C for `defaults`, `get`, `set`, `set_up`, `start` and `step`."""
    (sources := folder / "sources").mkdir(parents=True)
    shutil.copy(FIXTURES / "fmu/shelf.c", sources)
    parts = dict.fromkeys(("defaults", "get", "set", "set_up", "start", "step"), "") | script
    lines = [f"#define {key.upper()} {text}\n" for key, text in parts.items()]
    (sources / "script.h").write_text(f"#define VERSION {version}\n{''.join(lines)}")
    token, state = ("guid", "state") if version == 2 else ("instantiationToken", "State")
    (folder / "modelDescription.xml").write_text(
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="shelf" {token}="shelf">'
        f'<{kind} modelIdentifier="shelf" canGetAndSetFMU{state}="true"/>{units}'
        '<DefaultExperiment stepSize="0.25"/>'
        f"<ModelVariables>{''.join(_xml(version, *each) for each in variables)}</ModelVariables>"
        "<ModelStructure/></fmiModelDescription>"
    )
    return folder


def shelf(folder, variables=(U, Y), **parts):
    """A function from a config to a model."""
    build_fmu(shelf_sources(folder / "shelf", variables, **parts), folder / "shelf.fmu")
    return lambda **config: model_of(fmu=folder / "shelf.fmu", **config)


def _xml(version, name, reference, kind, inside, attributes):
    def spelled(keys):
        return "".join(f' {key}="{attributes[key]}"' for key in keys if attributes[key] is not None)

    head = f'name="{name}" valueReference="{reference}"'
    if version == 3:
        return f"<{kind} {head}{spelled(attributes)}>{inside}</{kind}>"
    outer = [key for key in attributes if key in OF_THE_VARIABLE]
    inner = [key for key in attributes if key not in OF_THE_VARIABLE]
    typed = f"<{FMI2_TYPES.get(kind, kind)}{spelled(inner)}/>"
    return f"<ScalarVariable {head}{spelled(outer)}>{typed}</ScalarVariable>"
