"""What a formula's text says of the scenarios that can put it to the test."""

import math
from collections.abc import Collection

from slfvflow.expressions.formula import FUTURE, ORDERINGS, PAST, Formula, Window
from slfvflow.support.grid import Grid


def is_later(time: float, other: float) -> bool:
    """By more than rounding."""
    return time > other * (1 + 1e-9)


def seconds_needed(formula: Formula, quantum: float) -> float:
    """How long a scenario must last for each window to fit in it at least once."""
    looking_back = [part.window.first for part in formula.parts() if part.operator in PAST]
    summed = [part.window.last for part in formula.parts() if part.operator == "sum"]
    return max([_seconds_ahead(formula, quantum), *looking_back, *filter(math.isfinite, summed)])


def seconds_seen(formula: Formula, grid: Grid) -> float:
    """No sample after this time counts towards it."""
    inner = max((seconds_seen(operand, grid) for operand in formula.operands), default=0.0)
    if formula.operator in ("next", "s_next"):
        return inner + grid.period + grid.quantum  # The earliest sample may be at one period.
    return inner + formula.window.last if formula.operator in FUTURE else inner


def window_before_the_start(formula: Formula, quantum: float) -> Window | None:
    """One that is always empty, as in `always[0:2](historically[5:6](p))`."""

    def find(part: Formula, latest: float) -> Window | None:
        """`latest` is the last time at which the part may be judged."""
        if part.operator in PAST and is_later(part.window.first, latest):
            return part.window
        if part.operator in FUTURE:
            is_next = part.operator in ("next", "s_next")
            # These count from the earliest sample, which may be as late as a quantum.
            if is_next or part.window.last == 0:
                latest = max(latest, quantum)
            latest += quantum if is_next else part.window.last
        return next(filter(None, (find(operand, latest) for operand in part.operands)), None)

    return find(formula, 0.0 if formula.looks_ahead else math.inf)


def has_margin(formula: Formula) -> bool:
    """Whether it compares numbers, so that a robustness of `inf` means that it never did."""
    return any(part.operator in ORDERINGS for part in formula.parts())


def has_reachable_comparison(
    formula: Formula, seconds: float, unmet: Collection[str], earliest: float = 0.0
) -> bool:
    """Whether it compares numbers other than behind an `unmet` premise or a window past the end.

    `seconds` is the length of the longest scenario, and `earliest` the first time at which the
    formula may be judged. Where in doubt, a comparison counts as reachable.
    """
    if formula.premise in unmet or is_later(earliest, seconds):
        return False
    first, last = formula.window
    if formula.operator in PAST:
        operands_earliest = math.inf if is_later(first, seconds) else max(earliest - last, 0.0)
    else:
        operands_earliest = earliest + first
    starts = [operands_earliest] * len(formula.operands)
    if formula.operator in ("until", "unless"):
        starts[0] = earliest  # The left side must hold from now, and not only in the window.
    return formula.operator in ORDERINGS or any(
        has_reachable_comparison(operand, seconds, unmet, start)
        for operand, start in zip(formula.operands, starts, strict=True)
    )


def _seconds_ahead(formula: Formula, quantum: float) -> float:
    inner = max((_seconds_ahead(operand, quantum) for operand in formula.operands), default=0.0)
    first, last = formula.window
    if formula.operator in ("next", "s_next"):
        return inner + quantum
    if formula.operator in FUTURE:
        return inner + (first if last == math.inf else last)
    return max(inner - first, 0.0)
