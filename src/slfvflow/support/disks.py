"""Whether a disk has room, and how to be sure of some."""

import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

_LEAST_FREE_BYTES = 50_000_000
_PROBE_BYTES = 8192
_CHUNK_BYTES = 1 << 20


def has_room(folder: Path) -> bool:
    """A quota shows only in a write, so one is tried."""
    with suppress(OSError), tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        is_writable = probe.write(bytes(_PROBE_BYTES)) == _PROBE_BYTES
        return is_writable and shutil.disk_usage(folder).free > _LEAST_FREE_BYTES
    return False


def claim_room(file: IO[bytes], size: int) -> None:
    """Make an empty file that long, with real blocks, so that a full disk shows now."""
    try:
        os.posix_fallocate(file.fileno(), 0, size)
    except (AttributeError, OSError):  # macOS and ZFS lack it. A full disk fails again below.
        for start in range(0, size, _CHUNK_BYTES):
            file.write(bytes(min(_CHUNK_BYTES, size - start)))
        file.flush()
