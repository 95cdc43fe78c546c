"""Each component has a copy of its FMU's library, but not of the libraries which that one loads.

A process loads only one library of a name, so the first component's would serve all the others.
"""

import filecmp
from collections.abc import Iterable
from pathlib import Path

from slfvflow.models.drivers.fmu.archive import find_library
from slfvflow.models.drivers.fmu.description import interface_of
from slfvflow.models.drivers.system.ports import FmuPorts
from slfvflow.support.errors import UserError


def refuse_shared_libraries(fmus: Iterable[FmuPorts]) -> None:
    first_with: dict[str, tuple[FmuPorts, Path]] = {}
    for fmu in fmus:
        for name, file in _helper_libraries(fmu).items():
            other, others_file = first_with.setdefault(name, (fmu, file))
            if other is fmu:
                continue
            if not filecmp.cmp(file, others_file, shallow=False):
                cause = "the two files differ"
            elif _allows_one_instance(fmu) or _allows_one_instance(other):
                cause = "one of them can be instantiated only once in a process"
            else:
                continue
            raise UserError(
                f"{fmu.component.label}: would share {name} with {other.component.name}, but "
                f"{cause}; export it again as a single library"
            )


def _helper_libraries(fmu: FmuPorts) -> dict[str, Path]:
    """By name. The libraries of FMI's interfaces are left out, as they are loaded by their path."""
    description = fmu.description
    if not (library := find_library(fmu.folder, description)):
        return {}
    interfaces = filter(None, (description.coSimulation, description.modelExchange))
    own = {library.name, *(each.modelIdentifier + library.suffix for each in interfaces)}
    return {
        file.name: file
        for folder in (fmu.folder / "resources", library.parent)
        for file in sorted(folder.rglob(f"*{library.suffix}*"))
        if library.suffix in file.suffixes and file.is_file() and file.name not in own
    }


def _allows_one_instance(fmu: FmuPorts) -> bool:
    return bool(interface_of(fmu.description).canBeInstantiatedOnlyOncePerProcess)
