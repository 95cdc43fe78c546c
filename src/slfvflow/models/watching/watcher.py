"""The caller's side of watching: from the log of opened files to the model's sources."""

import os
import re
import sys
import sysconfig
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

import slfvflow
from slfvflow.models.model import Model
from slfvflow.models.sources import (
    ABSENT,
    PRESENT,
    Sources,
    changed_during_the_run,
    listing,
    package_of,
)
from slfvflow.models.watching.access_log import BYTECODE, LIST, LOG, TEST, UPDATE, WRITE
from slfvflow.models.watching.environment import PRIVATE_FOLDER, mirrored_root
from slfvflow.support.cache import cache_folder
from slfvflow.support.paths import is_results, name_from, relative

_SYSTEM = re.compile(
    r"/(proc|sys|dev(?!/shm/)|etc|run(?!/media/)|usr/share|(usr/)?(s?bin|lib(x?32|64|exec)?))/"
)
_CODE = re.compile(r"\.(py|so(\.\d+)*)$")
_DRIVERS_OWN = ("fmpy", "slfvflow")


class Watcher:
    def __init__(self, model: Model, scratch: Path) -> None:
        self._config, self._scratch = model.config, Path(os.path.realpath(scratch))
        self._log = self._scratch / LOG
        known = model.sources or Sources(home=model.config.home)
        self.sources = known.model_copy(deep=True)
        self.exchanged: set[str] = set()
        """The files that the model has both written and read."""
        self.unsteady: set[str] = set()
        """Those that it has read in more than one version, and was not seen to write."""
        self._updatable: set[str] = set()

    def update(self) -> Sources:
        """Take in what has been logged. The model must be waiting for a request."""
        if not self._log.stat().st_size:  # as after nearly every block
            return self.sources
        with self._log.open("r+b") as log:
            records = dict.fromkeys(log.read().split(b"\0")[:-1])
            log.truncate(0)
        for record in sorted(records, key=lambda record: record[:1] != WRITE.encode()):
            kind, time, opened = os.fsdecode(record).split(" ", 2)
            if not (path := self._as_the_users(Path(opened))):
                continue
            if not opened.endswith(".pyc"):
                self._take(kind, path, int(time))
            elif kind != WRITE:
                self._take(kind, path, None)
        return self.sources

    def require_steady(self) -> Sources:
        self.update()
        if self.unsteady:
            name = self._config.home / min(self.unsteady)
            raise changed_during_the_run(name)
        return self.sources

    def count_as_written(self, name: str) -> None:
        if self.sources.files.pop(name, ABSENT) not in (ABSENT, PRESENT) or name in self.unsteady:
            self.exchanged.add(name)
        self.unsteady.discard(name)
        self.sources.written.add(name)

    def _take(self, kind: str, path: Path, time: int | None) -> None:
        sources, name = self.sources, name_from(path, self._config.home)
        if self._is_unwatched(path):
            return
        if package := package_of(path):
            if package[0] not in _DRIVERS_OWN:
                sources.packages.setdefault(*package)
        elif self._is_foreign(path):
            return
        elif kind == WRITE:
            self.count_as_written(name)
        elif name in sources.written:
            if kind != TEST:
                self.exchanged.add(name)
        elif kind == LIST:
            sources.folders.setdefault(name, listing(path))
        elif kind == TEST and path.is_file() and sources.files.get(name) != ABSENT:
            sources.files.setdefault(name, PRESENT)
        else:
            if kind == UPDATE:
                self._updatable.add(name)
            self._read(name, path, time)

    def _read(self, name: str, path: Path, time: int | None) -> None:
        known, there = self.sources.files.get(name), path.is_file()
        if known == PRESENT and there:  # Now its contents count too.
            known = None
        if not there and known is None:
            # Gone again, it was temporary. Never there, its coming may change the model.
            if time == -1 and not path.exists() and relative(path, self._config.home):
                self.sources.files[name] = ABSENT
            return
        if known is None:
            self.sources.note(name, path)
        edited = known is None and time not in (None, path.stat().st_mtime_ns)
        if edited or not self.sources.has_as_noted(name, path):
            self.unsteady.add(name)
            if name in self._updatable:
                self.count_as_written(name)

    def _as_the_users(self, path: Path) -> Path | None:
        """The file that `path` stands for, if it is bytecode or lies in a private folder."""
        if ".." in path.parts:
            path = Path(os.path.realpath(path.parent), path.name)
        kind, _, rest = (relative(path, self._scratch) or "").partition("/")
        if kind == PRIVATE_FOLDER:
            return self._as_the_users(mirrored_root(self._config.folder) / rest)
        if kind == BYTECODE or (not kind and path.parent.name == "__pycache__"):
            folder = Path("/", rest).parent if kind else path.parent.parent
            source = folder / f"{path.name.partition('.')[0]}.py"
            return self._as_the_users(source) if path.suffix == ".pyc" else None
        return None if kind else path

    def _is_unwatched(self, path: Path) -> bool:
        return any(
            path.is_relative_to(pattern) or fnmatchcase(str(path), str(pattern))
            for pattern in self._config.unwatched
        )

    def _is_foreign(self, path: Path) -> bool:
        """Whether it is the system's, Python's or ours, or holds settings of the user's tools."""
        if "-packages/" in str(path):  # Whatever is not part of an installed package counts.
            return not path.is_file() or path.is_relative_to(_own_folders()[0])
        if any(map(path.is_relative_to, _own_folders())) or any(map(is_results, path.parents)):
            return True
        if relative(path, self._config.home) is not None:
            return path.name == "pyvenv.cfg"
        hidden = (relative(path, Path.home()) or "").startswith(".") and not _CODE.search(path.name)
        of_python = path.name.startswith(("python3", "libpython3", "pyvenv.cfg"))
        return hidden or of_python or bool(_SYSTEM.match(f"{path}/"))


@cache
def _own_folders() -> tuple[Path, ...]:
    folders = (Path(slfvflow.__file__).parent, Path(sysconfig.get_path("stdlib")), cache_folder())
    return (*folders, Path(sys.executable))
