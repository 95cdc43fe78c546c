"""What can be asked of an input or a parameter at one step."""

import re
from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from slfvflow.expressions.formula import LOGICAL
from slfvflow.scenarios.inputs import Value, spell
from slfvflow.scenarios.slice import ENDED
from slfvflow.support.arrays import Bools
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.explanations.cases import Cases

_FEW_VALUES = 8
_MOST_CRITERIA = 600
_MOST_CELLS = 50_000_000
_MOST_THRESHOLDS_OF_A_PARAMETER = 100
_RESERVED = LOGICAL | {"in", "if", "then", "else", "true", "false", *"GFHOXYUWS", "sX", "sY"}


class Criterion(NamedTuple):
    name: str
    words: str
    """Such as `is at least 3`."""
    never: str
    """The words for when it holds at no step, such as `stays below 3`."""
    formula: str
    holds: Bools
    """By input code."""
    size: int = 1
    """How many values it names."""


def criteria_of(cases: Cases, failing: Bools) -> list[Criterion]:
    """The simplest of each input first."""
    inputs, most = cases.inputs, min(_MOST_CRITERIA, _MOST_CELLS // len(cases.inputs.values))
    each = [_criteria_of(name, cases, failing) for name in inputs.names]
    return [criterion for criterion, _ in zip(in_turn(*each), range(most), strict=False)]


def _criteria_of(name: str, cases: Cases, failing: Bools) -> Iterator[Criterion]:
    column = cases.inputs.column(name)
    values = list(dict.fromkeys(column))
    if len(values) < 2 or "`" in name or any({"'", '"'} <= set(str(each)) for each in values):
        return
    ordered = not any(isinstance(value, str | bool) for value in values)
    # Between its steps a ramp has other values, which only a threshold can ignore.
    by_value = not ordered or (len(values) <= _FEW_VALUES and name not in cases.inputs.ramps)
    if by_value:
        yield from (_one_of(name, column, [value]) for value in values)
    if ordered and (len(values) > 2 or not by_value):
        yield from _thresholds(name, column, cases, failing)
    if by_value and len(values) > 2:
        for value in values:
            alone = _one_of(name, column, [value])
            words = f"is not {spell(value)}", f"is {spell(value)} throughout"
            yield Criterion(name, *words, f"{_quoted(name)} != {_literal(value)}", ~alone.holds)
    if not ordered and len(values) <= _FEW_VALUES:
        for size in range(2, len(values) - 1):
            yield from (_one_of(name, column, list(some)) for some in combinations(values, size))


def _one_of(name: str, column: list[Value], values: list[Value]) -> Criterion:
    *others, last = map(spell, values)
    listed = f"{', '.join(others)} or {last}" if others else last
    written = ", ".join(map(_literal, values))
    test = f"in [{written}]" if others else f"== {written}"
    holds = np.array([value in values for value in column])
    words = f"is {listed}", f"is never {listed}"
    return Criterion(name, *words, f"{_quoted(name)} {test}", holds, len(values))


def _thresholds(name: str, column: list[Any], cases: Cases, failing: Bools) -> Iterator[Criterion]:
    """Some that are spread over its values, and the tightest that all failures reach."""
    # Values are known by their ranks, since floats cannot tell all whole numbers apart.
    levels, steps = sorted(set(column)), cases.steps[failing]
    rank_of = {level: rank for rank, level in enumerate(levels)}
    ranks = np.array([rank_of[value] for value in column])
    most = _MOST_THRESHOLDS_OF_A_PARAMETER if name in cases.inputs.parameters else _FEW_VALUES
    spread = np.quantile(np.arange(len(levels)), np.linspace(0, 1, most), method="nearest")
    seen = np.where(steps == ENDED, np.nan, ranks[steps])
    reached = np.nanmax(seen, axis=1).min(), np.nanmin(seen, axis=1).max()
    for rank in dict.fromkeys(map(int, (*reached, *spread))):
        text, quoted = repr(levels[rank]).removesuffix(".0"), _quoted(name)
        if rank > 0:
            words = f"is at least {text}", f"stays below {text}"
            yield Criterion(name, *words, f"{quoted} >= {text}", ranks >= rank)
        if rank < len(levels) - 1:
            words = f"is at most {text}", f"stays above {text}"
            yield Criterion(name, *words, f"{quoted} <= {text}", ranks <= rank)


def _quoted(name: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and not {name, name.lower()} & _RESERVED
    return name if is_plain else f"`{name}`"


def _literal(value: Any) -> str:
    if not isinstance(value, str):
        return spell(value)
    return f'"{value}"' if "'" in value else f"'{value}'"
