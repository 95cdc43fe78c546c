"""`step` in expressions.

The step's number has no bound, but an automaton has few states. So `step` may be used only in ways
that come to repeat, and the automaton counts it round a loop from there on.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from math import floor, lcm
from typing import Any, NamedTuple

from slfvflow.expressions.parser import ExpressionError
from slfvflow.scenarios.constraints.expressions import STEP, Expression, Kind, constant
from slfvflow.support.limits import MOST_STEPS

_ENDLESS = "grows with 'step' without bound; compare it with a number, or take it % a number"


class Loop(NamedTuple):
    """From step `start` on, an expression is the same every `period` steps."""

    start: int = 0
    period: int = 1

    @property
    def steps(self) -> range:
        return range(self.start + self.period)

    def next_step(self) -> Expression:
        is_last = Expression("==", Kind.CONDITION, (STEP, constant(self.steps[-1])))
        following = Expression("+", Kind.NUMBER, (STEP, constant(1)))
        return Expression("if", Kind.NUMBER, (is_last, constant(self.start), following))


class _Trend(NamedTuple):
    """A value is `slope * step`, plus a part that repeats by `loop` and is within `bound` of 0."""

    slope: Fraction
    bound: Fraction
    loop: Loop


def loop_of(*expressions: Expression) -> Loop:
    """Raises ExpressionError if they never repeat."""
    trends = list(map(_trend, expressions))
    if any(trend.slope for trend in trends):
        raise ExpressionError(_ENDLESS)
    return _common([trend.loop for trend in trends])


def _common(loops: Sequence[Loop]) -> Loop:
    start = max((loop.start for loop in loops), default=0)
    loop = Loop(start, lcm(*(loop.period for loop in loops)))
    if loop.start + loop.period > MOST_STEPS + 2:
        raise ExpressionError(f"counts 'step' past the limit of {MOST_STEPS:,}")
    return loop


@lru_cache(maxsize=10_000)
def _trend(expression: Expression) -> _Trend:
    operator, operands = expression.operator, expression.operands
    numbers = [abs(Fraction(v)) for v in _listed(expression) if not isinstance(v, str)]
    if not operands or operator == "previous":
        loop = loop_of(*operands)
        return _Trend(Fraction(expression is STEP), max(numbers, default=Fraction()), loop)
    parts = list(map(_trend, operands))
    (slope, bound, _), other = parts[0], parts[-1]
    loop, slopes = _common([part.loop for part in parts]), [part.slope for part in parts]
    match operator:
        case "negative":
            return _Trend(-slope, bound, loop)
        case "+" | "-":
            sign = 1 if operator == "+" else -1
            return _Trend(slope + sign * other.slope, bound + other.bound, loop)
        case "*":
            slope = _scaled(slope, operands[1]) + _scaled(other.slope, operands[0])
            return _Trend(slope, bound * other.bound, loop)
        case "/":
            return _Trend(slope / Fraction(operands[1].values[0]), bound / other.bound, loop)
        case "%":
            period = (other.bound / abs(slope)).numerator if slope else 1
            return _Trend(Fraction(), other.bound, _common([loop, Loop(0, period)]))
        case "if":
            if slopes[1] != slopes[2]:
                raise ExpressionError(_ENDLESS)
            return _Trend(other.slope, max(part.bound for part in parts), loop)
        case "abs":
            slopes, parts = [slope, -slope], parts * 2
        case "in":
            slopes.append(Fraction())
    # The rest compare their operands, and once the slopes have told, they do so alike for ever.
    bounds = sorted([*numbers, *(part.bound for part in parts)])
    gaps = [abs(a - b) for a in set(slopes) for b in set(slopes) if a != b]
    loop = _common([loop, Loop(floor(sum(bounds[-2:]) / min(gaps)) + 1 if gaps else 0)])
    chosen = {"abs": max, "max": max, "min": min}.get(operator)
    return _Trend(chosen(slopes) if chosen else Fraction(), bounds[-1], loop)


def _listed(expression: Expression) -> Sequence[Any]:
    return () if expression is STEP else expression.values


def _scaled(slope: Fraction, factor: Expression) -> Fraction:
    if slope and factor.unknowns:
        raise ExpressionError("multiplies 'step' by a value that changes; only a constant can")
    return slope and slope * Fraction(factor.values[0])
