"""The memory that this process may use, and the kind of processor that it runs on."""

import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil


def usable_memory() -> int:
    """In bytes. A cluster job or a container is held to less than the machine has."""
    return min(psutil.virtual_memory().total, *cgroup_limits(Path("/")), 2**63)


def cgroup_limits(root: Path) -> Iterator[int]:
    """Those of our control groups and of all above them, in version 1 or 2."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (Path(group), *Path(group).parents):
                folder = root / "sys/fs/cgroup" / controllers / level.relative_to("/")
                with suppress(OSError, ValueError):  # With no limit, the file says "max".
                    yield int((folder / name).read_text())


@cache
def processor_kind() -> str:
    """Its name, and the instructions by which numerical libraries choose their code."""
    name = platform.machine()
    with suppress(OSError), Path("/proc/cpuinfo").open() as info:
        if found := re.search(r"^model name\s*: (.+)", info.read(4096), re.MULTILINE):
            name = found[1].strip()
    extensions = np.show_config(mode="dicts")["SIMD Extensions"]
    return f"{name} ({', '.join(extensions.get('found') or extensions['baseline'])})"
