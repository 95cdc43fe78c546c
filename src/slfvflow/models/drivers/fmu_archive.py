"""Unpack an FMU, and find its library."""

import zipfile
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.models.drivers.fmu_description import binary_of
from slfvflow.support.errors import UserError

MOST_UNPACKED_BYTES = 20 * 10**9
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


def library_in(folder: Path, description: Any, label: str) -> Path:
    binary = binary_of(description)
    if (folder / binary).is_file():
        return folder / binary
    ours = [folder / "binaries" / name for name in (fmpy.platform, fmpy.platform_tuple)]
    if found := [file for place in ours for file in sorted(place.glob(f"*{binary.suffix}"))]:
        names = ", ".join(str(file.relative_to(folder)) for file in found[:5])
        raise UserError(
            f"{label}: by its modelDescription.xml, its library should be {binary}, but it has "
            f"{names}; rename that, or export the FMU again"
        )
    others = sorted({path.parent.name for path in folder.glob("binaries/*/*")})
    only = f" (only for {', '.join(others)})" if others else ""
    raise UserError(
        f"{label}: has no {binary} for this machine{only}; "
        f"export it again for {binary.parent.name}, or with its C sources"
    )


def _is_a_program(file: Path) -> bool:
    """An archive that was made on Windows does not say."""
    with file.open("rb") as content:
        return content.read(4).startswith(_PROGRAMS)
