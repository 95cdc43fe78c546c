"""Systems for tests, listed as a config would or written as SSP files."""

from support.drivers import FIXTURES, model_of, run_afresh, scripted_fmu
from support.shelves import U, Y, shelf_sources

from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.processes.host import Host
from slfvflow.scenarios.inputs import InputSpace

NO_INPUTS = InputSpace((), ((),))


def python(name, step=None, **parameters):
    return {"python": f"{FIXTURES}/components.py:{name}", "parameters": parameters, "step": step}


def fmu(file, step=None, **parameters):
    return {"fmu": file, "parameters": parameters, "step": step}


def system(connections=(), config=None, **components):
    """A model. Its scenarios have the input `u` if `config` has a `mapping`."""
    config = {"communication_step": 0.25, **(config or {})}
    if "mapping" not in config:
        config.setdefault("inputs", NO_INPUTS)
    return model_of(system={"components": components, "connections": list(connections)}, **config)


def columns(model, codes=(0,)):
    """Each output's samples after time 0."""
    with_names, run = _run(model, codes)
    assert run.cause is None
    return dict(zip(with_names, run.samples.T.tolist(), strict=True))


def _run(model, codes):
    with Host(model) as host:
        run = host.run_afresh(codes)
        return host.outputs, run


def started(model):
    return run_afresh(model, [0])[0]


def scripted(folder, step, **parts):
    build_fmu(scripted_fmu(folder / "sources", step, **parts), folder / "model.fmu")
    return folder / "model.fmu"


def shelved(folder, variables=(U, Y), **parts):
    build_fmu(shelf_sources(folder / "sources", variables, **parts), folder / "model.fmu")
    return folder / "model.fmu"


def tag(name, /, *children, **attributes):
    spelled = "".join(f' {key}="{value}"' for key, value in attributes.items() if value is not None)
    return f"<{name}{spelled}>\n{''.join(children)}</{name}>\n"


def connectors(*names, **units):
    """Each name is such as `input u`."""
    pairs = (name.split() for name in names)
    return tag(
        "Connectors",
        *(tag("Connector", tag("Real", unit=units.get(n)), name=n, kind=kind) for kind, n in pairs),
    )


def connection(start, end, *children, **attributes):
    for side, name in ("start", start), ("end", end):
        element, _, attributes[f"{side}Connector"] = name.rpartition(".")
        attributes[f"{side}Element"] = element or None
    return tag("Connection", *children, **attributes)


def parameter_set(values):
    """Each value is a number, or XML."""
    parameters = (
        tag("Parameter", value if isinstance(value, str) else tag("Real", value=value), name=name)
        for name, value in values.items()
    )
    return tag("ParameterSet", tag("Parameters", *parameters), version="2.0", name="values")


def binding(values, *children, **attributes):
    inline = tag("ParameterValues", parameter_set(values)) if values else ""
    return tag("ParameterBinding", inline, *children, **attributes)


def subsystem(name, elements, connections=(), *children):
    parts = tag("Elements", *elements), tag("Connections", *connections)
    return tag("System", *children, *parts, name=name)


def description(root, *children, version="2.0"):
    namespace = "http://ssp-standard.org/SSP1/SystemStructureDescription"
    attributes = {"xmlns": namespace, "version": version, "name": "test"}
    return tag("SystemStructureDescription", root, *children, **attributes)
