"""Files that appear whole or not at all, and digests that tell when one has changed."""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from slfvflow.support.errors import UserError


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def current_digest(path: Path) -> str:
    """A file's digest, read again only if the file has been touched."""
    try:
        status = path.stat()
        return _digest_as_of(path, status.st_ino, status.st_size, status.st_ctime_ns)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None


@cache
def _digest_as_of(path: Path, *_: int) -> str:
    return file_digest(path)


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def prune(folder: Path, keep: Iterable[Path]) -> None:
    """Remove what earlier runs left in `folder`."""
    for stale in set(folder.glob("*")) - set(keep):
        remove(stale)


def digest(value: Any) -> str:
    """A digest of JSON data that ignores the order of keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def require_format(path: Path, found: object, newest: int) -> None:
    if not isinstance(found, int) or not 1 <= found <= newest:
        raise UserError(
            f"{path}: has format version {found}, and this slfvflow reads up to {newest}; "
            "upgrade slfvflow"
        )


def remedy_for(path: Path) -> str:
    """For a damaged file of the results. Some are made only with others, so all of work/ goes."""
    work = next(
        (p for p in path.parents if p.name == "work" and p.parent.parent.name == "results"), None
    )
    return f"delete {work or 'it'} and run again, which keeps what has been simulated"


# The size of a sampled set can have more digits than Python reads and writes by default.
sys.set_int_max_str_digits(1_000_000)


class Part(BaseModel):
    """Data within a record. Numbers that are not finite are written as strings, to stay JSON."""

    model_config = ConfigDict(ser_json_inf_nan="strings", defer_build=True)


class Record(Part):
    """A versioned JSON file that one stage writes and later stages, or users, read."""

    model_config = ConfigDict(frozen=True)

    FORMAT: ClassVar[int] = 1

    def text(self) -> str:
        data = {"format": self.FORMAT, **json.loads(self.model_dump_json())}
        return json.dumps(data, indent=1, ensure_ascii=False) + "\n"

    def write(self, path: Path) -> None:
        write_text(path, self.text())

    @classmethod
    def read(cls, path: Path | str) -> Self:
        path = Path(path)
        try:
            data = json.loads(path.read_bytes())
            require_format(path, data["format"], cls.FORMAT)
            return cls.model_validate(data)
        except OSError as error:
            raise UserError(f"{path}: {error.strerror}") from None
        except (ValueError, KeyError, TypeError, ValidationError):
            raise UserError(f"{path}: is damaged; {remedy_for(path)}") from None
