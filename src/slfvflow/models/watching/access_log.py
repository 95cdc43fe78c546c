"""The model's side of watching: a log of the files that its processes open.

A record is a kind, the file's time of modification in nanoseconds or -1, and its path, with spaces
between and a zero byte after. preload.c writes the same records for compiled code.
"""

import ctypes
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

READ, UPDATE, WRITE, LIST, TEST = "r", "u", "w", "l", "t"
"""UPDATE is an opening for both reading and writing, which may leave the file as it is. TEST only
asks whether it is there."""
LOG, BYTECODE = "access.log", "bytecode"

_CODE_IN_MEMORY = re.compile(rb" r-xp \S+ \S+ \S+ +(/.*)")
_log: "_Log | None" = None


class _Log:
    def __init__(self, path: Path) -> None:
        self._file = os.open(path, os.O_WRONLY | os.O_APPEND)
        self._noted: set[bytes] = set()
        self._libraries = _libraries(os.getpid())
        self.may_have_loaded = True

    def note(self, kind: str, path: Any) -> None:
        # An error here would show up as the model's own.
        with suppress(OSError, TypeError, ValueError):
            whole, time = os.path.join(os.getcwdb(), os.fsencode(path)), -1  # noqa: PTH109, PTH118
            with suppress(OSError):
                time = -1 if kind == WRITE else os.stat(whole).st_mtime_ns  # noqa: PTH116
            if (record := b"%s %d %s\0" % (kind.encode(), time, whole)) not in self._noted:
                self._noted.add(record)
                os.write(self._file, record)

    def note_libraries(self) -> None:
        self.may_have_loaded = False
        for library in _libraries(os.getpid()) - self._libraries:
            self._libraries.add(library)
            self.note(READ, library)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            self.note(_kind_of(arguments[2]), arguments[0])
        elif event in ("os.listdir", "os.scandir"):
            # Python lists every folder on its path, in which most files are not the model's.
            if "importlib" not in sys._getframe(2).f_code.co_filename:
                self.note(LIST, arguments[0] or ".")
        elif event == "os.rename":
            self.note(WRITE, arguments[1])
        elif event in ("ctypes.dlopen", "import"):
            self.may_have_loaded = True
            if event == "ctypes.dlopen" and "/" in str(arguments[0]):
                self.note(READ, arguments[0])


def begin(scratch: Path, python: bool = False) -> None:
    """From here on, whatever this process and its children open is the model's."""
    global _log
    log = _log = _Log(scratch / LOG)
    # Python matches bytecode to its source by size and second, which a quick edit may not change.
    os.environ["PYTHONPYCACHEPREFIX"] = sys.pycache_prefix = str(scratch / BYTECODE)
    os.environ["SLFVFLOW_ACCESS_LOG"] = str(scratch / LOG)
    if python:
        events = {"open", "os.listdir", "os.scandir", "os.rename", "ctypes.dlopen", "import"}

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in events:
                log.hear(event, arguments)

        sys.addaudithook(hook)
        # Python has no event for a test of whether a file is there.
        for owner, name in (
            (os.path, "exists"),
            (os.path, "isfile"),
            (Path, "exists"),
            (Path, "is_file"),
        ):
            setattr(owner, name, _noting(log, getattr(owner, name)))


def _noting(log: _Log, test: Callable[..., bool]) -> Callable[..., bool]:
    @wraps(test)
    def noting_test(path: Any, **options: Any) -> bool:
        if not sys._getframe(1).f_globals.get("__name__", "").startswith("slfvflow."):
            log.note(TEST, path)
        return test(path, **options)

    return noting_test


def note_libraries(certainly: bool) -> None:
    """Looking takes a while, so unless asked `certainly`, look only after a sign of loading."""
    if _log and (certainly or _log.may_have_loaded):
        _log.note_libraries()


def sees_compiled_code() -> bool:
    return hasattr(ctypes.CDLL(None), "slfvflow_preloaded")


def _kind_of(flags: int) -> str:
    if flags & (os.O_TRUNC | os.O_EXCL | os.O_WRONLY):
        return WRITE
    return UPDATE if flags & os.O_RDWR else READ


def _libraries(pid: int) -> set[bytes]:
    """The files of machine code in a process and those below it. Only Linux tells."""
    found: set[bytes] = set()
    with suppress(OSError):
        found.update(_CODE_IN_MEMORY.findall(Path(f"/proc/{pid}/maps").read_bytes()))
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            found |= _libraries(int(child))
    return found
