"""Unpack the FMUs of a system, and build those that have only C sources."""

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from slfvflow.config.source_fmus import needs_building
from slfvflow.config.system_structure import Component, SystemStructure
from slfvflow.models.drivers.fmu.archive import unpack
from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.drivers.fmu.description import read_description
from slfvflow.support.errors import UserError
from slfvflow.support.files import atomic_write


def build_components(system: SystemStructure, target: Path) -> set[Path]:
    """Pack what is built as the archive `target`. Returns the other files that sources include."""
    included: set[Path] = set()
    built: dict[tuple[Path, str | None], bytes] = {}
    with (
        TemporaryDirectory() as scratch,
        atomic_write(target) as partial,
        zipfile.ZipFile(partial, "w") as archive,
    ):
        for component in system.fmus:
            if not needs_building(*(origin := (component.file, component.member))):
                continue
            if origin not in built:
                with _on_disk(*origin, component.label) as sources:
                    try:
                        included |= build_fmu(sources, fmu := Path(scratch, "built.fmu"))
                    except UserError as error:
                        raise UserError(f"component {component.name}: {error}") from None
                built[origin] = fmu.read_bytes()
            archive.writestr(zipfile.ZipInfo(_built_name(component)), built[origin])
    return included


def unpack_component(component: Component, built: Path | None, folder: Path) -> Any:
    """Returns its description.

    Each component has a folder, and so a copy of the library, of its own. Two instances of one
    FMU thus share no static variable.
    """
    if not folder.exists():
        file, member = component.file, component.member
        if built and needs_building(file, member):
            file, member = built, _built_name(component)
        if file.is_dir():  # Nothing is built yet, as when a study is first written.
            return _as_required(component, read_description(file, component.label))
        with _on_disk(file, member, component.label) as fmu:
            unpack(fmu, folder, component.label)
    return _as_required(component, read_description(folder, component.label))


def _as_required(component: Component, description: Any) -> Any:
    offered = {"CoSimulation": description.coSimulation, "ModelExchange": description.modelExchange}
    if component.interface and not offered[component.interface]:
        raise UserError(
            f"{component.place}: {component.label} does not offer {component.interface}; "
            "remove the attribute implementation"
        )
    if component.interface == "ModelExchange":
        description.coSimulation = None
    return description


def _built_name(component: Component) -> str:
    return f"{component.name.encode().hex()}.fmu"


@contextmanager
def _on_disk(file: Path, member: str | None, label: str) -> Iterator[Path]:
    if not member:
        yield file
        return
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, "component.fmu")
        try:
            with zipfile.ZipFile(file) as archive, copy.open("wb") as written:
                shutil.copyfileobj(archive.open(member), written)
        except Exception as error:  # Each method of compression has errors of its own.
            raise UserError(f"{label}: cannot be unpacked: {error}") from None
        yield copy
