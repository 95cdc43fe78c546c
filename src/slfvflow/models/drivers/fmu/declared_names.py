"""The variables that a model's FMUs declare, found without running them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

from slfvflow.config.simulator_keys import structure_of
from slfvflow.models.model import Model


class DeclaredNames(Protocol):
    def has(self, name: str) -> bool: ...

    def units(self, name: str) -> list[str]: ...

    def items(self, name: str) -> dict[str, int]:
        """Of an enumeration. Any other variable has none."""


def declared_names(model: Model) -> DeclaredNames:
    """Of an FMU or a system."""
    # FMPy is slow to import, and other models do without it.
    from slfvflow.models.drivers.fmu.archive import unpack
    from slfvflow.models.drivers.fmu.description import read_description
    from slfvflow.models.drivers.fmu.variables import Variables

    config = model.config
    with TemporaryDirectory() as scratch:
        if config.system:
            from slfvflow.models.drivers.system.names import SystemNames

            system = structure_of(config.system)
            return SystemNames(system, config.parameters, model.built_fmu, Path(scratch))
        assert config.fmu
        unpack(model.built_fmu or config.fmu, folder := Path(scratch, "fmu"), config.label)
        return Variables(read_description(folder, config.label), config.label, config.parameters)
