"""A clock for the cost of simulation. It stands still while kernels are compiled or loaded."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_seconds_left_out = 0.0


def now() -> float:
    return time.monotonic() - _seconds_left_out


@contextmanager
def stopped() -> Iterator[None]:
    global _seconds_left_out
    began = time.monotonic()
    try:
        yield
    finally:
        _seconds_left_out += time.monotonic() - began
