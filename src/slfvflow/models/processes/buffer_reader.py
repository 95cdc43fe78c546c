"""The caller's side of the shared buffer."""

import json
import mmap
import os
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import Warnings
from slfvflow.models.processes.shared_buffer import (
    COMMAND,
    COMPILING,
    COMPONENT,
    HALT,
    NANOSECONDS,
    SAMPLES_START,
    WARNED,
    WRITTEN,
    open_counters,
)
from slfvflow.support.arrays import Floats


class BufferReader:
    def __init__(self, outputs: tuple[str, ...], outputs_file: Path, components: list[str]) -> None:
        self._components = components
        self.outputs, self._outputs_file = outputs, outputs_file
        """The columns of a sample. A Python model lists them in that file only as it first runs."""
        self._files = _file_in_memory(), _file_in_memory()
        self.descriptors = [file.fileno() for file in self._files]
        self.counters = open_counters(self.descriptors[0])

    def clear(self) -> None:
        """Before each request. The count of scenarios runs on."""
        for counter in (COMMAND, WRITTEN, WARNED, HALT, NANOSECONDS, COMPILING, COMPONENT):
            self.counters[counter] = 0

    def samples(self) -> Floats:
        if self.counters[WRITTEN] and not self.outputs:
            self.outputs = tuple(json.loads(self._outputs_file.read_text()))
        width = len(self.outputs)
        samples = np.empty((self.counters[WRITTEN] // (8 * width or 1), width))
        os.preadv(self.descriptors[0], [samples.data], SAMPLES_START)
        return samples

    def warnings(self) -> Warnings:
        lines = os.pread(self.descriptors[1], self.counters[WARNED], 0).decode().split("\n")[:-1]
        return [(int(command), text) for command, text in (line.split(" ", 1) for line in lines)]

    def blame(self, cause: str) -> str:
        """`cause`, after the name of the component that was at work, if the model is a system."""
        number = self.counters[COMPONENT]
        if not 0 < number <= len(self._components) or came_from_outside(cause):
            return cause
        return f"{self._components[number - 1]}: {cause}"

    def close(self) -> None:
        for file in self._files:
            file.close()


def _file_in_memory() -> IO[bytes]:
    """Or a temporary one, on a system that has none of those."""
    in_memory = hasattr(os, "memfd_create")
    file = os.fdopen(os.memfd_create("slfvflow"), "r+b") if in_memory else tempfile.TemporaryFile()  # noqa: SIM115
    file.truncate(mmap.PAGESIZE)
    return file
