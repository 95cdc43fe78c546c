"""Carry what numba compiles for a model over to its later fresh starts.

numba compiles a function at its first call, which comes after the fork of a fresh start. So each
start notes the signatures that it needed, and the prepared process compiles them for the next.
"""

import gc
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from slfvflow.models.processes.shared_buffer import COMPILING


class NumbaSignatures:
    """The numba functions that exist once a model is imported, if it uses numba at all."""

    def __init__(self, scratch: Path, counters: memoryview) -> None:
        self._notes = scratch / "signatures"
        self._counters = counters
        self._functions: list[Any] = []
        if "numba" in sys.modules:
            from numba.core.dispatcher import Dispatcher

            self._functions = [f for f in gc.get_objects() if issubclass(type(f), Dispatcher)]
            self._listen()
        self._globals = [_globals_read(function) for function in self._functions]

    def catch_up(self) -> None:
        """Compile what an earlier start noted. A failure here only costs time."""
        if self._functions and self._notes.exists():
            with suppress(Exception):
                noted = pickle.loads(self._notes.read_bytes())
                for function, signatures in zip(self._functions, noted, strict=True):
                    for signature in signatures:
                        function.compile(signature)
            self._notes.unlink(missing_ok=True)

    def _note(self) -> None:
        # numba freezes globals as it compiles, so if the model has set any, only it may compile.
        for function, before in zip(self._functions, self._globals, strict=True):
            if _globals_read(function) != before:
                return
        with suppress(Exception):
            self._notes.write_bytes(pickle.dumps([f.signatures for f in self._functions]))

    def _listen(self) -> None:
        from numba.core import event

        counters, note = self._counters, self._note

        class Listener(event.Listener):  # type: ignore[misc]
            depth = 0

            def on_start(self, _: object) -> None:
                self.depth += 1
                counters[COMPILING] = 1

            def on_end(self, _: object) -> None:
                self.depth -= 1
                if not self.depth:
                    note()
                    counters[COMPILING] = 0

        event.register("numba:compiler_lock", Listener())


def _globals_read(function: Any) -> list[object]:
    """A fingerprint of the globals that `function` names."""
    python = function.py_func
    values = [python.__globals__.get(name) for name in python.__code__.co_names]
    numpy = sys.modules["numpy"]
    return [hash(v.tobytes()) if isinstance(v, numpy.ndarray) else id(v) for v in values]
