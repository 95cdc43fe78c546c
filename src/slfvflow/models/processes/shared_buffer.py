"""Memory that the caller shares with a model's processes, and can read after a crash or a hang.

One file has a few counters, and after them the samples of the present request. Another has the
request's warnings, a line each.
"""

import mmap
import os
import re
import struct
from collections.abc import Sequence
from functools import lru_cache

from slfvflow.models.drivers.base import Failure

COMMAND, WRITTEN, WARNED, ENDED, HALT, NANOSECONDS, COMPILING, COMPONENT = range(8)
"""The counters: the command under way; the bytes of samples and of warnings; the scenarios that
have ended; whether to return at the next such end; the time taken; whether numba is compiling;
which component of a system is at work, counted from 1."""
SAMPLES_START = 64

MOST_WARNINGS = 5
"""Of different kinds, for one scenario."""
_MOST_WARNING_CHARACTERS = 300
_NUMBER = re.compile(r"0x[0-9a-f]+|[-+]?\d[\d.]*(e[-+]?\d+)?", re.IGNORECASE)


def open_counters(descriptor: int) -> memoryview:
    return memoryview(mmap.mmap(descriptor, SAMPLES_START)).cast("q")


@lru_cache(maxsize=10_000)
def kind_of_warning(text: str) -> str:
    """Warnings that differ only in their numbers are of one kind."""
    return _NUMBER.sub("#", text)


class BufferWriter:
    """The model's side of the shared buffer."""

    def __init__(self, samples: int, warnings: int) -> None:
        self.counters = open_counters(samples)
        self._samples, self._warnings = samples, warnings
        self._memory = mmap.mmap(samples, 0)
        self._layout = struct.Struct("")
        self.clear()

    def clear(self) -> None:
        self._written = 0
        self._heard: dict[int, set[str]] = {}

    def add(self, sample: Sequence[float]) -> None:
        try:
            self._layout.pack_into(self._memory, SAMPLES_START + self._written, *sample)
        except struct.error:
            self._add_with_room(sample)
        self._written = self.counters[WRITTEN] = self._written + self._layout.size

    def warn(self, text: str) -> None:
        """Of each command, the first warning of each kind is kept."""
        command = self.counters[COMMAND]
        kinds = self._heard.setdefault(command, set())
        # Twice as many, as some may be of kinds that the scenario had before this command.
        if len(kinds) < 2 * MOST_WARNINGS:
            text = " ".join(text.split())[:_MOST_WARNING_CHARACTERS]
            if (kind := kind_of_warning(text)) not in kinds:
                kinds.add(kind)
                line = f"{command} {text}\n".encode(errors="replace")
                self.counters[WARNED] += os.pwrite(self._warnings, line, self.counters[WARNED])

    def room(self, size: int) -> memoryview:
        """The first `size` bytes of the samples, for code that writes them itself."""
        if len(self._memory) < (needed := SAMPLES_START + size):
            if os.fstat(self._samples).st_size < needed:
                os.ftruncate(self._samples, 2 * needed)
            self._memory = mmap.mmap(self._samples, 0)
        return memoryview(self._memory)[SAMPLES_START:needed]

    def _add_with_room(self, sample: Sequence[float]) -> None:
        self._layout = struct.Struct(f"{len(sample)}d")
        try:
            room = self.room(self._written + self._layout.size)
            self._layout.pack_into(room, self._written, *sample)
        except struct.error:
            raise Failure("an output is too large for a floating-point number") from None
