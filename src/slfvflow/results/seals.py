"""Checksums of what each job wrote, by which a later run finds damaged files and remakes them."""

import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from slfvflow.results.folder import Results
from slfvflow.support.files import write_text

_ALWAYS_READ_BYTES = 1_000_000
_SECONDS_TO_END_A_JOB = 120
"""Snakemake touches a job's outputs after it, though not the files inside a folder."""


def seal(results: Results, job: str, outputs: Iterable[Path]) -> None:
    sums = {
        str(output.relative_to(results.folder)): {
            str(file.relative_to(output)): _marks(file, touched=file == output)
            for file in ([output] if output.is_file() else output.rglob("*"))
            if file.is_file()
        }
        for output in outputs
    }
    write_text(results.seals / f"{job}.json", json.dumps(sums))


def damaged(results: Results) -> Iterator[Path]:
    """The outputs that are there, but not as their job left them."""
    for path in results.seals.glob("*.json"):
        with suppress(ValueError, TypeError, AttributeError):  # A damaged seal proves nothing.
            for name, files in json.loads(path.read_bytes()).items():
                output = results.folder / name
                intact = (_is_intact(output / file, *marks) for file, marks in files.items())
                if output.exists() and not all(intact):
                    yield output


def _marks(file: Path, touched: bool) -> tuple[int, int, float]:
    status = file.stat()
    return status.st_size, _checksum(file), status.st_mtime + touched * _SECONDS_TO_END_A_JOB


def _is_intact(file: Path, size: int, checksum: int, latest_time: float) -> bool:
    """A large file is read only if it has been written since."""
    if not file.is_file() or (status := file.stat()).st_size != size:
        return False
    untouched = size > _ALWAYS_READ_BYTES and status.st_mtime <= latest_time
    return untouched or _checksum(file) == checksum


def _checksum(file: Path) -> int:
    checksum = 0
    with file.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
