"""Read an FMU's description, and refuse the FMUs that cannot be driven."""

import sys
from pathlib import Path
from typing import Any

import fmpy
from fmpy.model_description import ValidationError

from slfvflow.support.errors import UserError


def read_description(folder: Path, label: str) -> Any:
    """FMPy's description of the unpacked FMU in `folder`."""
    if not (folder / "modelDescription.xml").is_file():
        raise UserError(f"{label}: is not an FMU: it has no modelDescription.xml")
    try:
        description = _read(folder, label)
    except Exception as error:  # FMPy raises no narrower kind.
        raise UserError(f"{label}: cannot read modelDescription.xml: {error}") from None
    if description.fmiVersion.startswith("1"):
        raise UserError(f"{label}: is for FMI 1; export it again for FMI 2 or 3 co-simulation")
    if description.coSimulation is None:
        offered = "model exchange" if description.modelExchange else "scheduled execution"
        raise UserError(f"{label}: offers only {offered}; export it again for co-simulation")
    return description


def binary_of(description: Any) -> Path:
    """Where, inside the FMU, its library for this machine belongs."""
    platform = fmpy.platform if description.fmiVersion.startswith("2") else fmpy.platform_tuple
    name = description.coSimulation.modelIdentifier + fmpy.sharedLibraryExtension
    return Path("binaries", platform, name)


def _read(folder: Path, label: str) -> Any:
    try:
        return fmpy.read_model_description(folder)
    except ValidationError as error:
        # Commercial tools export FMUs that break the rules and run well.
        problem = error.problems[0]
        print(f"warning: {label}: modelDescription.xml is not valid: {problem}", file=sys.stderr)
        return fmpy.read_model_description(folder, validate=False)
