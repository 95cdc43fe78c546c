"""What a formula's text says of the scenarios that can put it to the test."""

import math
from collections.abc import Collection

from slfvflow.expressions.formula import FUTURE, ORDERINGS, PAST, Formula


def seconds_needed(formula: Formula, quantum: float) -> float:
    """How long a scenario must last for each window to fit in it at least once."""
    looking_back = [part.window.first for part in formula.parts() if part.operator in PAST]
    summed = [part.window.last for part in formula.parts() if part.operator == "sum"]
    return max([_seconds_ahead(formula, quantum), *looking_back, *filter(math.isfinite, summed)])


def has_margin(formula: Formula) -> bool:
    """Whether it compares numbers, so that a robustness of `inf` means that it never did."""
    return any(part.operator in ORDERINGS for part in formula.parts())


def has_margin_within_reach(formula: Formula, seconds: float, unmet: Collection[str]) -> bool:
    """Likewise, leaving out what lies behind an `unmet` premise, or a window that starts too late.

    `seconds` is the length of the longest scenario.
    """
    seconds_left = seconds - formula.window.first
    if formula.premise in unmet or seconds_left < 0:
        return False
    return formula.operator in ORDERINGS or any(
        has_margin_within_reach(operand, seconds_left, unmet) for operand in formula.operands
    )


def _seconds_ahead(formula: Formula, quantum: float) -> float:
    inner = max((_seconds_ahead(operand, quantum) for operand in formula.operands), default=0.0)
    first, last = formula.window
    if formula.operator in ("next", "s_next"):
        return inner + quantum
    if formula.operator in FUTURE:
        return inner + (first if last == math.inf else last)
    return max(inner - first, 0.0)
