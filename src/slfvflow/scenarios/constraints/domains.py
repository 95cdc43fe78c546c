"""What an expression can come to, found by trying every value of what it reads."""

from slfvflow.scenarios.constraints.expressions import (
    Exact,
    Expression,
    Kind,
    combinations,
    show,
    tabulate,
)

MOST_OPERATIONS_A_CHECK = 10_000_000
_MOST_SHOWN = 12


def is_checkable(expression: Expression) -> bool:
    return expression.size * combinations(expression.unknowns) <= MOST_OPERATIONS_A_CHECK


def possible_values(expression: Expression) -> tuple[Exact, ...]:
    return tuple(dict.fromkeys(tabulate(expression, expression.unknowns)))


def fixed_result(condition: Expression) -> str | None:
    """A phrase that says so, if `condition` has one result whatever it reads."""
    if not is_checkable(condition):
        return None
    results = tabulate(condition, condition.unknowns)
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
