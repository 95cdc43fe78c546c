"""The units that values are taken to be in, where the scenarios give none and the FMU does."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from slfvflow.models.model import Model


class AssumedUnit(NamedTuple):
    variable: str
    unit: str


def assumed_units(model: Model) -> dict[str, list[AssumedUnit]]:
    """By the scenarios' names. The elements of an array may differ in their units."""
    config, inputs = model.config, model.inputs
    targets = {n: config.inputs.get(n, n) for n in inputs.names if n not in inputs.units}
    if not config.fmu or not any(targets.values()):
        return {}
    # FMPy is slow to import, and other models do without it.
    from slfvflow.models.drivers.fmu.archive import unpack
    from slfvflow.models.drivers.fmu.description import read_description
    from slfvflow.models.drivers.fmu.variables import Variables

    with TemporaryDirectory() as scratch:
        folder = Path(scratch) / "fmu"
        unpack(model.built_fmu or config.fmu, folder, config.label)
        description = read_description(folder, config.label)
    variables = Variables(description, config.label, config.parameters)
    return {
        name: [AssumedUnit(target, unit) for unit in units]
        for name, target in targets.items()
        if target and (units := variables.units(target))
    }
