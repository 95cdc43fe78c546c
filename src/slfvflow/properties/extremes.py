"""Take `min` and `max` out of a comparison, so that time 0 is judged as far as it can be.

An input has no value then, yet `max(level, u) < 5` is violated by the level alone. It is the same
as `level < 5 and u < 5`, in truth and in robustness.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

from slfvflow.expressions.formula import EQUALITIES, ORDERINGS, Formula
from slfvflow.properties.signals import Signals

_MOST_COMPARISONS = 64
_EXTREMES = ("min", "max")


def with_extremes_split(formula: Formula, signals: Signals) -> Formula:
    if not _outputs_held_back(formula, signals):
        return formula
    if formula.operator not in ORDERINGS:
        operands = (with_extremes_split(operand, signals) for operand in formula.operands)
        return replace(formula, operands=tuple(operands))
    extremes = [part for part in formula.parts() if part.operator in _EXTREMES]
    if prod(len(extreme.operands) for extreme in extremes) > _MOST_COMPARISONS:
        return formula
    if not (found := _cases(formula, signals)):
        return formula
    is_greatest, cases = found
    parts = [with_extremes_split(case, signals) for case in cases]
    joined = parts[0]
    for part in parts[1:]:
        joined = Formula("or" if is_greatest else "and", (joined, part))
    return joined


def outputs_unseen_at_time_zero(formula: Formula, signals: Signals) -> list[str]:
    """Those that have a value then, in a comparison with something that has none."""
    comparisons = (
        part
        for part in formula.parts()
        if part.operator in ORDERINGS | EQUALITIES
        and not any(side.is_condition for side in part.operands)
    )
    return list(dict.fromkeys(n for each in comparisons for n in _outputs_held_back(each, signals)))


def _outputs_held_back(formula: Formula, signals: Signals) -> list[str]:
    names = [name for name in signals.read_by(formula) if not signals.is_parameter(name)]
    at_zero = [name for name in names if signals.first_sample(name) == 0]
    return at_zero if len(at_zero) < len(names) else []


def _cases(formula: Formula, signals: Signals) -> tuple[bool, list[Formula]] | None:
    """Whether `formula` is the greatest or the least of some cases, and those cases."""
    if formula.operator in _EXTREMES and _outputs_held_back(formula, signals):
        return formula.operator == "max", list(formula.operands)
    for number, rises in _monotone_operands(formula):
        if found := _cases(formula.operands[number], signals):
            is_greatest, cases = found
            before, after = formula.operands[:number], formula.operands[number + 1 :]
            whole = [
                replace(formula, operands=(*before, case, *after), spellings=()) for case in cases
            ]
            return is_greatest == rises, whole
    return None


def _monotone_operands(formula: Formula) -> Iterator[tuple[int, bool]]:
    """The number of each, and whether the formula's value or robustness rises with it."""
    match formula.operator:
        case "+":
            yield from ((number, True) for number in range(len(formula.operands)))
        case "-" | ">" | ">=":
            yield from ((0, True), (1, False))
        case "<" | "<=":
            yield from ((0, False), (1, True))
        case "negative":
            yield 0, False
        case "*" | "/":
            for number in (0, 1) if formula.operator == "*" else (0,):
                factor = formula.operands[1 - number]
                if factor.operator == "number":
                    yield number, float(factor.text) > 0
