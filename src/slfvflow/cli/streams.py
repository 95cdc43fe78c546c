"""Standard output and error that outlast a closed pipe, as in `slfvflow run config.yaml | head`."""

import io
import os
import sys
from contextlib import suppress
from typing import Any


class _ForgivingFile(io.FileIO):
    """Once its reader has left, what is written goes nowhere."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self.fileno())
            return super().write(data)


def outlast_closed_pipes() -> None:
    """The run then goes on to its verdict, and the exit code is that of the verdict."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        with suppress(AttributeError, OSError):  # It is closed already, or is no real file.
            stream.flush()
            raw = _ForgivingFile(stream.fileno(), "w", closefd=False)
            forgiving = io.TextIOWrapper(
                io.BufferedWriter(raw),
                stream.encoding,
                errors="backslashreplace",
                line_buffering=stream.line_buffering or stream.write_through,
            )
            setattr(sys, name, forgiving)
