"""Users' values as the numbers of FMI's types. Each function gives None for a misfit."""

import ctypes
import math
import sys
from decimal import Decimal
from typing import Any

from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT


def as_double(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def as_whole(value: Any) -> int | None:
    if isinstance(value, float) and math.isfinite(value) and abs(value) >= LARGEST_EXACT:
        # 1.7e18 is what the user wrote. A longer number may have lost digits as it was read.
        written = Decimal(repr(value)).normalize()
        return int(written) if len(written.as_tuple().digits) <= sys.float_info.dig else None
    try:
        return int(value) if isinstance(value, str) or int(value) == value else None
    except (TypeError, ValueError, OverflowError):
        return None


def as_real(value: Any, c_type: Any) -> float | None:
    """It may be rounded, but not to zero or infinity, and not to another whole number."""
    if (number := as_double(value)) is None:
        return None
    held = c_type(number).value
    if math.isinf(held) != math.isinf(number) or (held == 0) != (number == 0):
        return None
    written_whole = None if isinstance(value, float) else as_whole(value)
    return number if written_whole is None or written_whole == held else None


def in_single_precision(number: float) -> float:
    return ctypes.c_float(number).value


def limits_of(c_type: Any) -> tuple[int, int]:
    """The least and the greatest value of a type of whole numbers."""
    bits = 8 * ctypes.sizeof(c_type)
    is_signed = c_type(-1).value < 0
    return (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if is_signed else (0, 2**bits - 1)
