"""Memory that the caller shares with a model's processes, and can read after a crash or a hang."""

import mmap
import os
import re
import struct
import tempfile
from collections.abc import Sequence
from typing import IO

from slfvflow.models.drivers.base import Failure

COMMAND, COMPILING, WRITTEN = range(3)
"""The command under way, whether numba is compiling, and the bytes of samples in this request."""
SAMPLES_START = 64

MOST_WARNINGS = 5
"""Of different kinds, for one scenario."""
_MOST_WARNING_CHARACTERS = 300
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?", re.IGNORECASE)


def create_board() -> IO[bytes]:
    """A file that lies in memory, if the system has those."""
    in_memory = hasattr(os, "memfd_create")
    file = os.fdopen(os.memfd_create("slfvflow"), "r+b") if in_memory else tempfile.TemporaryFile()  # noqa: SIM115
    file.truncate(mmap.PAGESIZE)
    return file


def open_board(descriptor: int) -> memoryview:
    return memoryview(mmap.mmap(descriptor, SAMPLES_START)).cast("q")


def kind_of_warning(text: str) -> str:
    """Warnings that differ only in their numbers are of one kind."""
    return _NUMBER.sub("#", text)


class BoardRecorder:
    """Puts the samples of one request on the board, and keeps its warnings for the reply."""

    def __init__(self, descriptor: int) -> None:
        self.board = open_board(descriptor)
        self.warnings: dict[str, tuple[int, str]] = {}
        """The first of each kind, with the number of samples that came before it."""
        self._descriptor = descriptor
        self._memory = mmap.mmap(descriptor, 0)
        self._layout = struct.Struct("")
        self._written = 0

    def clear(self) -> None:
        self._written, self.warnings = 0, {}

    def add(self, sample: Sequence[float]) -> None:
        try:
            self._layout.pack_into(self._memory, SAMPLES_START + self._written, *sample)
        except struct.error:
            self._make_room(sample)
        self._written = self.board[WRITTEN] = self._written + self._layout.size

    def warn(self, text: str) -> None:
        # Twice as many, as some may be of kinds that the scenario had before this request.
        if len(self.warnings) < 2 * MOST_WARNINGS:
            text = " ".join(text.split())[:_MOST_WARNING_CHARACTERS]
            before = self._written // (self._layout.size or 1)
            self.warnings.setdefault(kind_of_warning(text), (before, text))

    def _make_room(self, sample: Sequence[float]) -> None:
        self._layout = struct.Struct(f"{len(sample)}d")
        needed = SAMPLES_START + self._written + self._layout.size
        if os.fstat(self._descriptor).st_size < needed:
            os.ftruncate(self._descriptor, 2 * needed)
        self._memory = mmap.mmap(self._descriptor, 0)
        try:
            self._layout.pack_into(self._memory, SAMPLES_START + self._written, *sample)
        except struct.error:
            raise Failure("an output is too large for a floating-point number") from None
