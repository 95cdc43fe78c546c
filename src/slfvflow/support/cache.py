"""The folder for what any study can use again, such as compiled kernels."""

import os
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from slfvflow.support.disks import has_room
from slfvflow.support.locks import can_lock


def cache_folder() -> Path:
    """The user's own, or else a temporary one, if that is full, read-only, or has no locks."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return _usable(home / "slfvflow")


@cache
def _usable(preferred: Path) -> Path:
    if _has_room_and_locks(preferred):
        return preferred
    with suppress(OSError):
        spare = Path(tempfile.gettempdir(), f"slfvflow-cache-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        if _is_private(spare) and _has_room_and_locks(spare):
            return spare
    return preferred  # Nothing depends on the cache: what cannot be kept is made again.


def _has_room_and_locks(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            return has_room(folder) and can_lock(probe)
    return False


def _is_private(folder: Path) -> bool:
    """Code is loaded from the cache, so nobody else may be able to write there."""
    status = folder.lstat()
    is_ours = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    return is_ours and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
