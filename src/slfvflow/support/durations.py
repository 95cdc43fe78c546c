"""Lengths of time as people write them, and the steps that they come to."""

import re
from fractions import Fraction

SECONDS_IN = {
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
}
NUMBER = r"[-+]?(?:[0-9]{1,100}(?:\.[0-9]{1,100})?|\.[0-9]{1,100})(?:e[-+]?[0-9]{1,3})?"
UNIT = "|".join(SECONDS_IN)
DURATION = re.compile(rf"({NUMBER}) ?({UNIT})\b")


def steps_in(amount: str, unit: str, quantum: float) -> int:
    """Raises ValueError unless they are a whole number."""
    steps = Fraction(amount) * SECONDS_IN[unit] / Fraction(repr(quantum))
    # A third of a second can be given only roughly.
    if abs(steps - round(steps)) > abs(steps) / 10**9:
        raise ValueError(f"{amount} {unit} is not a whole number of steps of {quantum:.12g} s")
    return round(steps)
