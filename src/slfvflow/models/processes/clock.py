"""The caller's watch on a request, which it looks at while it waits for the answer."""

import math
import time
from collections.abc import Callable

from slfvflow.models.processes.shared_buffer import COMPILING, ENDED, HALT


class Clock:
    """The time that the present scenario has left. The time that numba compiles is not counted."""

    def __init__(self, counters: memoryview, on_check: Callable[[int], None] | None = None) -> None:
        """`on_check` is told how many scenarios have ended since the start."""
        self._counters, self._on_check = counters, on_check
        self.start(math.inf)

    def start(self, limit: float, halt_after: float = math.inf) -> None:
        """After `halt_after` seconds, the model is asked to return once its scenario has ended."""
        self._limit = self._left = limit
        self._read_at = time.monotonic()
        self._halt_at = self._read_at + halt_after
        self._ended = self._ended_at_start = self._counters[ENDED]

    @property
    def is_time_to_halt(self) -> bool:
        return time.monotonic() >= self._halt_at

    def count(self) -> None:
        now = time.monotonic()
        if self._ended != self._counters[ENDED]:
            self._ended, self._left = self._counters[ENDED], self._limit
        elif not self._counters[COMPILING]:
            # A long gap means that we were suspended, most likely together with the model.
            self._left -= min(now - self._read_at, 1.0)
        self._read_at = now

    def check(self) -> None:
        self.count()
        self._counters[HALT] = self.is_time_to_halt
        if self._on_check:
            self._on_check(self._ended - self._ended_at_start)
        if self._left < 0:
            raise TimeoutError(f"timeout: no answer within {self._limit:g} s")

    def resume(self) -> None:
        """Leave out the time since the last count."""
        self._read_at = time.monotonic()

    def next_scenario(self) -> None:
        self._counters[ENDED] += 1
        self.count()
