"""How a driver says that an event just after a scenario's last sample changes some outputs.

It travels with the scenario's warnings. The verdict looks it up by `about_output` and `ABOUT_MANY`,
and turns it into a caveat only if a property would have seen the change.
"""

import re
from collections.abc import Sequence

import numpy as np

_CHANGES = "an event just after the last sample changes"
ABOUT_MANY = f"{_CHANGES} some outputs"
_MOST_NAMED, _MOST_OUTPUTS = 3, 50
"""A scenario and a study keep only so many kinds of warning, and the model's own need room."""
_ROUNDING = 1e-9
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def change_of(name: str) -> str:
    return f"{_CHANGES} '{name}'"


def is_about_last_event(warning: str) -> bool:
    return warning.startswith(_CHANGES)


def about_output(name: str) -> str:
    """Warnings that differ only in numbers count as one, so words must tell `a1` from `a2`."""
    spelled = re.sub(r"\d", lambda digit: f"-{_DIGITS[int(digit[0])]}", name)
    return change_of(name) if spelled == name else f"{change_of(name)} ({spelled})"


def warnings_of_change(
    outputs: Sequence[str], before: Sequence[float], after: Sequence[float]
) -> list[str]:
    same = np.isclose(before, after, rtol=_ROUNDING, atol=0, equal_nan=True)
    changed = [name for name, is_same in zip(outputs, same, strict=True) if not is_same]
    if changed and (len(changed) > _MOST_NAMED or len(outputs) > _MOST_OUTPUTS):
        return [ABOUT_MANY]
    return [about_output(name) for name in changed]
