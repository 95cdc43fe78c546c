"""A simulator's scratch folder, on a file system from which code may be loaded."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from slfvflow.support.cache import cache_folder
from slfvflow.support.errors import UserError

_PREFIX = "slfvflow-"
_OTHER_TEMPORARY_FOLDER = Path("/var/tmp")


def allows_code(folder: Path) -> bool:
    """False where it is mounted `noexec`, as /tmp is on many hardened machines."""
    return not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)


def make_scratch(for_an_fmu: bool) -> Path:
    """Only an FMU cannot do without such a file system, since its library is unpacked there."""
    usual = Path(tempfile.gettempdir())
    places = (usual, _OTHER_TEMPORARY_FOLDER, cache_folder())
    for place in places:
        with suppress(OSError):
            if place == cache_folder():
                place.mkdir(parents=True, exist_ok=True)
            if allows_code(place):
                return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=place)).resolve()
    if for_an_fmu:
        raise UserError(
            f"an FMU cannot be loaded from any of {', '.join(map(str, places))}: each is mounted "
            "noexec, or cannot be written. Set TMPDIR to a folder that allows programs"
        )
    return Path(tempfile.mkdtemp(prefix=_PREFIX)).resolve()
