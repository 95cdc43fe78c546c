"""Standard output and error that outlast a closed pipe, as in `slfvflow run config.yaml | head`."""

import io
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO, Any


class _ForgivingFile(io.FileIO):
    """Once its reader has left, what is written goes nowhere."""

    def __init__(self, stream: IO[str]) -> None:
        super().__init__(stream.fileno(), "w", closefd=False)
        self._owner = stream  # If it were collected, it would close the file.

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())
            return super().write(data)


def outlast_closed_pipes() -> None:
    """The run then goes on to its verdict, and the exit code is that of the verdict."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        with suppress(AttributeError, OSError):  # It is closed already, or is no real file.
            stream.flush()
            forgiving = io.TextIOWrapper(
                io.BufferedWriter(_ForgivingFile(stream)),
                stream.encoding,
                errors="backslashreplace",
                line_buffering=stream.line_buffering or stream.write_through,
            )
            setattr(sys, name, forgiving)
