"""Globs and folders of the user's. Links are followed, and hidden files and results left out."""

import glob
import os
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from slfvflow.support.errors import UserError

MOST_ENTRIES = 1_000_000


def expand(pattern: Path) -> list[Path]:
    """What `pattern` matches. As much of it as exists is taken literally, brackets and all."""
    base = next(path for path in (pattern, *pattern.parents) if path.exists())
    found = [base]
    for part in pattern.relative_to(base).parts:
        if part == "**":
            found = [path for folder in found for path in (folder, *walk(folder))]
        elif glob.has_magic(part):
            inside = (path for folder in found for path in _entries(folder, part.startswith(".")))
            found = [path for path in inside if fnmatchcase(path.name, part)]
        else:
            found = [folder / part for folder in found if (folder / part).exists()]
    return list(dict.fromkeys(found))


def walk(folder: Path) -> Iterator[Path]:
    """Everything below `folder`. A link to a folder above itself is not followed."""
    waiting: list[tuple[Path, tuple[Path, ...]]] = [(folder, ())]
    count = 0
    while waiting:
        inner, above = waiting.pop()
        if (real := inner.resolve()) not in above:
            for path in _entries(inner):
                if (count := count + 1) > MOST_ENTRIES:
                    raise UserError(f"{folder}: holds more than {MOST_ENTRIES:,} files")
                yield path
                if path.is_dir():
                    waiting.append((path, (*above, real)))


def is_results(path: Path) -> bool:
    """Whether `path` is a folder in which a study's results lie."""
    return path.parent.name == "results" and any((path / n).is_dir() for n in ("work", "replays"))


def relative(path: Path, folder: Path) -> str | None:
    """The name of `path` inside `folder`, which may be reached by a link."""
    for base in (folder, Path(os.path.realpath(folder))):
        if path.is_relative_to(base):
            return path.relative_to(base).as_posix()
    return None


def name_from(path: Path, folder: Path) -> str:
    """The name of `path` inside `folder`, or all of it if it lies elsewhere."""
    return relative(path, folder) or str(path)


def _entries(folder: Path, hidden: bool = False) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return []
    return [
        path
        for path in paths
        if path.name.startswith(".") == hidden
        and path.name != "__pycache__"
        and not is_results(path)
    ]
