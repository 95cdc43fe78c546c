"""A few values to try for an FMU's input, all within its type and its declared range."""

import math
import sys
from typing import Any

import numpy as np

from slfvflow.models.drivers.fmu.description import finite
from slfvflow.models.drivers.fmu.numbers import as_whole, limits_of
from slfvflow.models.drivers.fmu.variables import REALS, declared
from slfvflow.scenarios.inputs import Value

UNBOUNDED = 1e9
"""Exporters write the largest number that they have for a bound that is not there."""
_A_GUESS = "a guess, as the FMU declares no range"


def levels_of(variable: Any, start: Any, c_type: Any) -> tuple[list[Value], str]:
    """The values, and a remark on them."""
    if variable.type == "Boolean":
        return [False, True], ""
    if variable.type in REALS:
        return _real_levels(variable, start)
    least, greatest = _whole_range(variable, c_type)
    if variable.type == "Enumeration":
        items = variable.declaredType.items
        allowed = [item for item in items if least <= int(item.value) <= greatest] or items
        return list(dict.fromkeys(item.name for item in allowed)), ""
    low, high, remark = _span(variable, (least, greatest), start, spread=1)
    return [*sorted({low, (low + high) // 2, high})], remark


def _real_levels(variable: Any, start: float) -> tuple[list[Value], str]:
    is_single = variable.type == "Float32"
    largest = float(np.finfo(np.float32).max) if is_single else sys.float_info.max
    least, greatest = (finite(declared(variable, end)) for end in ("min", "max"))
    least = -largest if least is None else max(least, -largest)
    greatest = largest if greatest is None else min(greatest, largest)
    start = start if math.isfinite(start) else 0.0
    low, high, remark = _span(variable, (least, greatest), start, spread=abs(start) / 10 or 1.0)
    digits = 6 if is_single else 12
    short = (float(f"{level:.{digits}g}") for level in (low, low / 2 + high / 2, high))
    return [*sorted({min(max(level, least), greatest) for level in short})], remark


def _whole_range(variable: Any, c_type: Any) -> tuple[int, int]:
    least, greatest = limits_of(c_type)
    low, high = (as_whole(declared(variable, end)) for end in ("min", "max"))
    return (
        least if low is None else max(low, least),
        greatest if high is None else min(high, greatest),
    )


def _span(variable: Any, allowed: tuple[Any, Any], start: Any, spread: Any) -> tuple[Any, Any, str]:
    """All that is `allowed` if the FMU declares a range, and otherwise a little around `start`."""
    least, greatest = allowed
    bounds = (finite(declared(variable, end)) for end in ("min", "max"))
    if all(bound is not None and abs(bound) < UNBOUNDED for bound in bounds):
        return least, greatest, ""
    centre = min(max(start, least), greatest)
    return max(centre - spread, least), min(centre + spread, greatest), _A_GUESS
