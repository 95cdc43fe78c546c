"""Read an FMU's description, and refuse the FMUs that cannot be driven."""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import fmpy
from fmpy.model_description import ValidationError

from slfvflow.support.errors import UserError


class Experiment(NamedTuple):
    """What an FMU suggests, with None where it says nothing that makes sense."""

    start: float
    stop: float | None
    step: float | None
    internal_step: float | None
    tolerance: float | None


def read_description(folder: Path, label: str) -> Any:
    """FMPy's description of the unpacked FMU in `folder`."""
    if not (folder / "modelDescription.xml").is_file():
        raise UserError(f"{label}: is not an FMU: it has no modelDescription.xml")
    try:
        description = _read(folder, label)
    except Exception as error:  # FMPy raises no narrower kind.
        raise UserError(f"{label}: cannot read modelDescription.xml: {error}") from None
    if description.fmiVersion.startswith("1"):
        raise UserError(f"{label}: is for FMI 1; export it again for FMI 2 or 3")
    if not interface_of(description):
        raise UserError(
            f"{label}: offers only scheduled execution; export it again for co-simulation"
        )
    return description


def interface_of(description: Any) -> Any:
    return description.coSimulation or description.modelExchange


def binary_of(description: Any) -> Path:
    """Where, inside the FMU, its library for this machine belongs."""
    platform = fmpy.platform if description.fmiVersion.startswith("2") else fmpy.platform_tuple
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


def _read(folder: Path, label: str) -> Any:
    try:
        return fmpy.read_model_description(folder)
    except ValidationError as error:
        # Commercial tools export FMUs that break the rules and run well.
        problem = error.problems[0]
        print(f"warning: {label}: modelDescription.xml is not valid: {problem}", file=sys.stderr)
        return fmpy.read_model_description(folder, validate=False)
