"""Unpack an FMU, and find its library."""

import zipfile
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.config.source_fmus import HEADER_BYTES, MOST_UNPACKED_BYTES, is_for_this_machine
from slfvflow.models.drivers.fmu.description import binary_of
from slfvflow.support.errors import UserError

_PROGRAMS = (b"#!", b"\x7fELF")


def unpack(archive: Path, folder: Path, label: str) -> None:
    try:
        with zipfile.ZipFile(archive) as packed:
            members = packed.infolist()
        if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
            raise ValueError(f"it holds more than the limit of {MOST_UNPACKED_BYTES:,} bytes")
        fmpy.extract(archive, folder)
    except OSError as error:
        raise UserError(f"{label}: {error.strerror or error}") from None
    except zipfile.BadZipFile as error:
        raise UserError(f"{label}: is not an FMU: it is not a zip archive ({error})") from None
    except Exception as error:  # FMPy raises no narrower kind.
        raise UserError(f"{label}: cannot be unpacked: {error}") from None
    marked = {folder / each.filename for each in members if each.external_attr >> 16 & 0o100}
    for file in folder.rglob("*"):
        if file.is_file() and (file in marked or _is_a_program(file)):
            file.chmod(0o755)


def find_library(folder: Path, description: Any) -> Path | None:
    binary = binary_of(description)
    candidates = [folder / binary]
    if description.fmiVersion.startswith("2"):
        candidates += [place / binary.name for place in _our_places(folder)]
    return next(filter(_is_native, candidates), None)


def library_in(folder: Path, description: Any, label: str) -> Path:
    if library := find_library(folder, description):
        return library
    binary = binary_of(description)
    libraries = (file for place in _our_places(folder) for file in place.glob(f"*{binary.suffix}"))
    if found := sorted(filter(_is_native, libraries)):
        names = ", ".join(str(file.relative_to(folder)) for file in found[:5])
        raise UserError(
            f"{label}: by its modelDescription.xml, its library should be {binary}, but it has "
            f"{names}; rename that, or export the FMU again"
        )
    if (folder / binary).is_file():
        raise UserError(
            f"{label}: its {binary} is for another kind of processor; "
            f"export it again for {fmpy.platform_tuple}, or with its C sources"
        )
    others = sorted({path.parent.name for path in folder.glob("binaries/*/*")})
    only = f" (only for {', '.join(others)})" if others else ""
    raise UserError(
        f"{label}: has no {binary} for this machine{only}; "
        f"export it again for {binary.parent.name}, or with its C sources"
    )


def _our_places(folder: Path) -> list[Path]:
    return [folder / "binaries" / name for name in (fmpy.platform, fmpy.platform_tuple)]


def _is_native(library: Path) -> bool:
    if not library.is_file():
        return False
    with library.open("rb") as content:
        return is_for_this_machine(library.parent.name, content.read(HEADER_BYTES))


def _is_a_program(file: Path) -> bool:
    """An archive that was made on Windows does not say."""
    with file.open("rb") as content:
        return content.read(4).startswith(_PROGRAMS)
