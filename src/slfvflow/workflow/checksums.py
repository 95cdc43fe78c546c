"""Checksums of what each job wrote, by which a later run finds damaged files."""

import json
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from slfvflow.results.folder import ResultsFolder
from slfvflow.support.files import write_text

_ALWAYS_READ_BYTES = 1_000_000
_SECONDS_TO_END_A_JOB = 120
"""Snakemake touches a job's outputs after it, though not the files inside a folder."""


class _AsWritten(NamedTuple):
    size: int
    checksum: int
    latest_time: float
    """A later modification time means that something else has written to the file."""


def write_checksums(
    results: ResultsFolder, stage: str, batch: int | None, outputs: Iterable[Path]
) -> None:
    by_output = {str(output.relative_to(results.folder)): _files_of(output) for output in outputs}
    write_text(results.job_checksums(stage, batch), json.dumps(by_output))


def damaged_outputs(results: ResultsFolder, stage: str, batch: int | None) -> list[Path]:
    """Those of one job that are not as it left them."""
    damaged = []
    # Checksums that are themselves missing or damaged prove nothing.
    with suppress(OSError, ValueError, TypeError, AttributeError):
        by_output = json.loads(results.job_checksums(stage, batch).read_bytes())
        for name, files in by_output.items():
            output = results.folder / name
            if not all(_is_intact(output / file, _AsWritten(*was)) for file, was in files.items()):
                damaged.append(output)
    return damaged


def _files_of(output: Path) -> dict[str, _AsWritten]:
    """By their paths within the output. An output that is a file has the path "."."""
    if output.is_file():
        return {".": _as_written(output, _SECONDS_TO_END_A_JOB)}
    files = (path for path in output.rglob("*") if path.is_file())
    return {str(file.relative_to(output)): _as_written(file, 0) for file in files}


def _as_written(file: Path, seconds_until_touched: int) -> _AsWritten:
    status = file.stat()
    return _AsWritten(status.st_size, _checksum(file), status.st_mtime + seconds_until_touched)


def _is_intact(file: Path, written: _AsWritten) -> bool:
    """A large file is read only if it has been written to since."""
    if not file.is_file():
        return False
    status = file.stat()
    if status.st_size != written.size:
        return False
    is_large, is_untouched = (
        written.size > _ALWAYS_READ_BYTES,
        status.st_mtime <= written.latest_time,
    )
    return (is_large and is_untouched) or _checksum(file) == written.checksum


def _checksum(file: Path) -> int:
    checksum = 0
    with file.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            checksum = zlib.crc32(chunk, checksum)
    return checksum
