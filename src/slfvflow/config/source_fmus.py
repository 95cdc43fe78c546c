"""Tell an FMU that must be built, without importing FMPy, which takes too long for every run."""

import platform
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

MOST_UNPACKED_BYTES = 20 * 10**9
HEADER_BYTES = 20
"""Of an ELF file, up to and with the number of its processor."""
_ELF_MACHINES = {"x86_64": 62, "aarch64": 183}


def needs_building(file: Path, member: str | None = None) -> bool:
    """Of the FMU `file`, or of the one that this archive holds as `member`."""
    if not member:
        return file.is_dir() or has_only_sources(file)
    try:
        with zipfile.ZipFile(file) as archive, archive.open(member) as fmu:
            return has_only_sources(fmu)
    except Exception:  # The driver says what is wrong with it.
        return False


def has_only_sources(fmu: Path | IO[bytes]) -> bool:
    """Whether the archive has C sources, and no binary for this machine."""
    try:
        with zipfile.ZipFile(fmu) as archive:
            files = [name for name in archive.namelist() if not name.endswith("/")]
            return any(map(_is_source, files)) and not any(
                _is_our_binary(archive, name) for name in files
            )
    except Exception:  # The driver says what is wrong with it.
        return False


def is_for_this_machine(folder: str, header: bytes) -> bool:
    """Of a file in `binaries/<folder>` that begins with `header`.

    FMI 2's `linux64` names no processor. It nearly always means x86, so the file itself is asked.
    """
    system, machine = platform.system().lower(), platform.machine().replace("arm64", "aarch64")
    if folder not in (f"{system}64", f"{machine}-{system}"):
        return False
    if header.startswith(b"\x7fELF") and machine in _ELF_MACHINES:
        return int.from_bytes(header[18:20], "little") == _ELF_MACHINES[machine]
    return folder != "linux64" or machine == "x86_64"


def _is_source(name: str) -> bool:
    return name.startswith("sources/") and name.endswith((".c", ".cpp"))


def _is_our_binary(archive: zipfile.ZipFile, name: str) -> bool:
    parts = PurePosixPath(name).parts
    if len(parts) < 3 or parts[0] != "binaries":
        return False
    with archive.open(name) as member:
        return is_for_this_machine(parts[1], member.read(HEADER_BYTES))
