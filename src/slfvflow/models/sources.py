"""What a model was seen to be made of, and whether any of it has changed since."""

import csv
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from pydantic import ConfigDict, field_serializer

from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, current_digest
from slfvflow.support.paths import name_from

ABSENT, PRESENT = "absent", "present"


class Sources(Record):
    """A file in `home`, the config's folder, goes by its place there, and any other by its path."""

    model_config = ConfigDict(frozen=False)

    home: Path
    sees_compiled_code: bool = True
    """False where the library that watches compiled code could not be built or loaded."""
    files: dict[str, str] = {}
    """The digest of each file that was read, or ABSENT or PRESENT for one only looked for."""
    stamps: dict[str, str] = {}
    """The size and time of change that each had then, which spare hashing it again."""
    folders: dict[str, list[str]] = {}
    """The names in each folder that was listed."""
    packages: dict[str, str] = {}
    """The version of each installed package, by name; after its folder, if that is not ours."""
    written: set[str] = set()
    """The model's own products, which are no part of it."""

    @field_serializer("written")
    def _sorted(self, written: set[str]) -> list[str]:
        return sorted(written)

    def note(self, name: str, path: Path) -> None:
        self.stamps[name], self.files[name] = _stamp(path), current_digest(path)

    def has_as_noted(self, name: str, path: Path) -> bool:
        try:
            if not path.is_file():
                return self.files[name] == ABSENT
            if self.files[name] == PRESENT:
                return True
            return _stamp(path) == self.stamps.get(name) or current_digest(path) == self.files[name]
        except (OSError, UserError):
            return False

    def changes(self, home: Path, written: set[str]) -> Iterator[str]:
        """A name for each part that differs, now that the config lies in `home`."""
        for name in self.files.keys() - written:
            if not all(self.has_as_noted(name, path) for path in self._places(name, home)):
                yield name
        for folder, before in self.folders.items():
            for path in self._places(folder, home):
                names = (Path(folder, name).as_posix() for name in {*before} ^ {*listing(path)})
                yield from set(names) - written
        for package, version in self.packages.items():
            folder, name = os.path.split(package)
            if _versions(*[folder] if folder else sys.path).get(name) != version:
                yield f"the package {name}"

    def _places(self, name: str, home: Path) -> list[Path]:
        """After a move, a file outside the study has either stayed or moved along."""
        moved = Path(os.path.normpath(home / os.path.relpath(self.home / name, self.home)))
        places = {home / name, moved}
        return [path for path in places if path.exists()] or [moved]


def changed_sources(records: Iterable[Sources], home: Path) -> list[str]:
    records = list(records)
    written = {name for sources in records for name in sources.written}
    return sorted({name for sources in records for name in sources.changes(home, written)})


def changed_during_the_run(name: object) -> UserError:
    return UserError(
        f"{name}: changed during the run; run again to use it as it now is, or list it in "
        "simulator.unwatched if it has no bearing on the model"
    )


def listing(folder: Path) -> list[str]:
    names = (path.name for path in folder.glob("[!.]*"))
    return sorted(set(names) - {"__pycache__", "results"})


def package_of(path: Path) -> tuple[str, str] | None:
    """The installed package that has this file, as a key of `Sources.packages`, and its version."""
    folder = next((parent for parent in path.parents if parent.name.endswith("-packages")), None)
    if not folder or not (found := _owners(folder).get(path.relative_to(folder).as_posix())):
        return None
    ours = os.path.realpath(folder) in map(os.path.realpath, sys.path)
    return found[0] if ours else str(folder / found[0]), found[1]


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_ctime_ns}"


def _installed(folder: Path) -> Iterator[tuple[str, str, Path]]:
    for info in folder.glob("*-*.dist-info"):
        name, _, version = info.stem.partition("-")
        yield name.lower(), version, info


def _versions(*folders: str) -> dict[str, str]:
    return {name: version for f in reversed(folders) for name, version, _ in _installed(Path(f))}


@cache
def _owners(folder: Path) -> dict[str, tuple[str, str]]:
    owners: dict[str, tuple[str, str]] = {}
    for name, version, info in _installed(folder):
        if (record := info / "RECORD").is_file():
            rows = csv.reader(record.read_text(errors="replace").splitlines())
            owners |= {row[0]: (name, version) for row in rows if row}
    return owners


def products(record: Path, home: Path) -> set[Path]:
    """The files that the model was seen only to write, though `simulator.files` may match them."""
    with suppress(UserError):
        return {home / name for name in Sources.read(record).written}
    return set()


def note_products(record: Path, home: Path, names: set[str]) -> None:
    found = {path for name in names if (path := home / name).exists()}
    if found and not found <= (known := products(record, home)):
        written = {name_from(path, home) for path in found | known if path.exists()}
        Sources(home=home, written=written).write(record)
