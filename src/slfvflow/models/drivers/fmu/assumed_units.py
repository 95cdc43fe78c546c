"""The units that values are taken to be in, where the scenarios give none and the FMU does."""

from typing import NamedTuple

from slfvflow.models.drivers.fmu.declared_names import declared_names
from slfvflow.models.model import Model


class AssumedUnit(NamedTuple):
    variable: str
    unit: str


def assumed_units(model: Model) -> dict[str, list[AssumedUnit]]:
    """By the scenarios' names. The elements of an array may differ in their units."""
    config, inputs = model.config, model.inputs
    targets = {n: config.inputs.get(n, n) for n in inputs.names if n not in inputs.units}
    if not (config.fmu or config.system) or not any(targets.values()):
        return {}
    variables = declared_names(model)
    return {
        name: [AssumedUnit(target, unit) for unit in units]
        for name, target in targets.items()
        if target and (units := variables.units(target))
    }
