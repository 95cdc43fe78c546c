"""Read an FMU's description, and refuse the FMUs that cannot be driven."""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import fmpy
from fmpy.model_description import ValidationError

from slfvflow.support.errors import UserError

_ARM_LINUX = "aarch64-linux"
_TRUE = ("true", "1")


class Experiment(NamedTuple):
    """What an FMU suggests, with None where it says nothing that makes sense."""

    start: float
    stop: float | None
    step: float | None
    internal_step: float | None
    tolerance: float | None


class DisplayUnit(NamedTuple):
    """FMPy's, with the attribute that it lacks."""

    name: str
    factor: float
    offset: float
    inverse: bool


def read_description(folder: Path, label: str) -> Any:
    """FMPy's description of the unpacked FMU in `folder`."""
    if not (folder / "modelDescription.xml").is_file():
        raise UserError(f"{label}: is not an FMU: it has no modelDescription.xml")
    try:
        description = _read(folder, label)
        if not description.fmiVersion.startswith("1"):
            _complete(description, ElementTree.parse(folder / "modelDescription.xml").getroot())
    except Exception as error:  # FMPy raises no narrower kind.
        raise UserError(f"{label}: cannot read modelDescription.xml: {error}") from None
    if description.fmiVersion.startswith("1"):
        raise UserError(f"{label}: is for FMI 1; export it again for FMI 2 or 3")
    if not interface_of(description):
        raise UserError(
            f"{label}: offers only scheduled execution; export it again for co-simulation"
        )
    for variable in description.modelVariables:
        if variable.type == "Clock" and variable.causality == "input":
            raise UserError(
                f"{label}: has the input clock '{variable.name}', which would never tick, since "
                "clocks are not supported; export the FMU again with its clocks kept inside"
            )
    return description


def interface_of(description: Any) -> Any:
    return description.coSimulation or description.modelExchange


def binary_of(description: Any) -> Path:
    """Where, inside the FMU, its library for this machine belongs."""
    # FMI 2's own names, such as linux64, are understood to mean x86.
    has_short_name = description.fmiVersion.startswith("2") and fmpy.platform_tuple != _ARM_LINUX
    platform = fmpy.platform if has_short_name else fmpy.platform_tuple
    name = interface_of(description).modelIdentifier + fmpy.sharedLibraryExtension
    return Path("binaries", platform, name)


def experiment_of(description: Any) -> Experiment:
    start, stop, step, tolerance = (
        finite(getattr(description.defaultExperiment, name, None))
        for name in ("startTime", "stopTime", "stepSize", "tolerance")
    )
    internal = finite(getattr(description.coSimulation, "fixedInternalStepSize", None))
    positive = [value if value and value > 0 else None for value in (step, internal, tolerance)]
    return Experiment(start or 0.0, stop, *positive)


def finite(text: str | float | None) -> float | None:
    try:
        return float(text) if text is not None and math.isfinite(float(text)) else None
    except ValueError:
        return None


def _complete(description: Any, root: ElementTree.Element) -> None:
    """Add what FMPy leaves out. The `start` of an array of strings becomes a list."""
    nodes = {node.get("name"): node for node in root.findall("ModelVariables/*")}
    for variable in description.modelVariables:
        node = nodes[(variable.alias or variable).name]
        typed = next(node.iter(variable.type), node)  # In FMI 2 it is a child.
        variable.min, variable.max = typed.get("min"), typed.get("max")
        if "relativeQuantity" in typed.attrib:
            variable.relativeQuantity = typed.get("relativeQuantity") in _TRUE
        if variable.type == "String" and variable.dimensions:
            variable.start = [start.get("value", "") for start in node.findall("Start")]
    types_that_say = {
        node.get("name")
        for node in root.findall("TypeDefinitions/*")
        if any("relativeQuantity" in each.attrib for each in node.iter())
    }
    for declared_type in description.typeDefinitions:
        if declared_type.name not in types_that_say:
            declared_type.relativeQuantity = None  # FMPy has false for one that is left out.
    units = zip(description.unitDefinitions, root.findall("UnitDefinitions/Unit"), strict=True)
    for unit, node in units:
        unit.displayUnits = [
            DisplayUnit(each.name, each.factor, each.offset, child.get("inverse") in _TRUE)
            for each, child in zip(unit.displayUnits, node.findall("DisplayUnit"), strict=True)
        ]


def _read(folder: Path, label: str) -> Any:
    try:
        return fmpy.read_model_description(folder)
    except ValidationError as error:
        # Commercial tools export FMUs that break the rules and run well.
        problem = error.problems[0]
        print(f"warning: {label}: modelDescription.xml is not valid: {problem}", file=sys.stderr)
        return fmpy.read_model_description(folder, validate=False)
