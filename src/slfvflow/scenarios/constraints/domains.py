"""What an expression can come to, found by trying every value of what it reads."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

from slfvflow.scenarios.constraints.clock import loop_of
from slfvflow.scenarios.constraints.expressions import (
    STEP,
    Exact,
    Expression,
    Kind,
    as_function,
    show,
)

MOST_OPERATIONS_A_CHECK = 10_000_000
_MOST_SHOWN = 12


def is_checkable(expression: Expression) -> bool:
    return expression.size * prod(map(len, _domains(expression))) <= MOST_OPERATIONS_A_CHECK


def possible_values(expression: Expression) -> tuple[Exact, ...]:
    return tuple(dict.fromkeys(_results(expression)))


def fixed_result(condition: Expression) -> str | None:
    """A phrase that says so, if `condition` has one result whatever it reads."""
    if not is_checkable(condition):
        return None
    results = _results(condition)
    first = next(results)
    if (not first) in results:
        return None
    return "always holds" if first else "can never hold"


def describe_values(expression: Expression) -> str:
    values = possible_values(expression)
    if len(values) <= _MOST_SHOWN:
        return f"the values {', '.join(map(show, values))}"
    if expression.kind is Kind.NUMBER:
        return f"{len(values):,} values from {show(min(values))} to {show(max(values))}"
    return f"the values {', '.join(map(show, values[:_MOST_SHOWN]))}, ..."


def _domains(expression: Expression) -> list[Sequence[Exact]]:
    return [loop_of(expression).steps if u is STEP else u.values for u in expression.unknowns]


def _results(expression: Expression) -> Iterator[Exact]:
    return map(as_function(expression, expression.unknowns), product(*_domains(expression)))
