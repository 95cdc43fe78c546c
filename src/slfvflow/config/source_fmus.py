"""Tell an FMU that must be built, without importing FMPy, which takes too long for every run."""

import platform
import zipfile
from pathlib import Path


def has_only_sources(fmu: Path) -> bool:
    """Whether the archive has C sources, and no binary for this machine."""
    try:
        with zipfile.ZipFile(fmu) as archive:
            files = [name for name in archive.namelist() if not name.endswith("/")]
    except Exception:  # The driver says what is wrong with it.
        return False
    system, machine = platform.system().lower(), platform.machine().replace("arm64", "aarch64")
    ours = f"binaries/{system}64/", f"binaries/{machine}-{system}/"
    sources = any(name.startswith("sources/") and name.endswith((".c", ".cpp")) for name in files)
    return sources and not any(name.startswith(ours) for name in files)
