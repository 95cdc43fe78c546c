"""What can be asked of an input or a parameter at one step."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, islice
from typing import Any

import numpy as np

from slfvflow.expressions.formula import LOGICAL
from slfvflow.scenarios.inputs import Value, spell
from slfvflow.scenarios.slice import ENDED
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.explanations.cases import Cases

_FEW_VALUES, _SOME_VALUES = 8, 32
_MOST_CRITERIA = 600
_MOST_CELLS = 50_000_000
_MOST_THRESHOLDS_OF_A_PARAMETER = 100
_RESERVED = LOGICAL | {"in", "if", "then", "else", "true", "false", *"GFHOXYUWS", "sX", "sY"}


@dataclass(frozen=True, eq=False)
class Criterion:
    name: str
    predicate: str
    """Such as `is at least 3`."""
    predicate_if_never: str
    """The words for when it holds at no step, such as `stays below 3`."""
    formula: str
    holds: Bools
    """By input code."""
    size: int = 1
    """How many values it names."""

    @property
    def clause(self) -> str:
        return f"{self.name} {self.predicate}"

    def at(self, codes: Ints) -> Bools:
        """It does not hold past the end of a scenario."""
        holds: Bools = np.append(self.holds, False).take(codes)
        return holds


def criteria_of(cases: Cases, failing: Bools) -> list[Criterion]:
    """The simplest of each input first."""
    each = [_criteria_of(name, cases, failing) for name in cases.inputs.names]
    return list(islice(in_turn(*each), _most_criteria(cases)))


def criteria_of_held_inputs(criteria: list[Criterion], cases: Cases) -> list[Criterion]:
    """Those among `criteria`, and then each value and threshold that they have had no room for."""
    inputs = cases.inputs
    held = [each for each in criteria if each.name not in (*inputs.parameters, *inputs.ramps)]
    known, names = {each.formula for each in held}, dict.fromkeys(each.name for each in held)
    finer = in_turn(*(_every_value_and_threshold(name, inputs.column(name)) for name in names))
    room = _most_criteria(cases) - len(criteria)
    return [*held, *islice((each for each in finer if each.formula not in known), room)]


def _most_criteria(cases: Cases) -> int:
    return min(_MOST_CRITERIA, _MOST_CELLS // len(cases.inputs.values))


def _every_value_and_threshold(name: str, column: list[Any]) -> Iterator[Criterion]:
    values = set(column)
    if _FEW_VALUES < len(values) <= _SOME_VALUES and are_ordered(values):
        levels, ranks = _ranked(column)
        yield from (_one_of(name, column, [level]) for level in levels[1:-1])
        for rank in range(len(levels)):
            yield from _thresholds_at(rank, name, levels, ranks)


def _criteria_of(name: str, cases: Cases, failing: Bools) -> Iterator[Criterion]:
    column = cases.inputs.column(name)
    values = list(dict.fromkeys(column))
    if len(values) < 2 or "`" in name or any({"'", '"'} <= set(str(each)) for each in values):
        return
    ordered = are_ordered(values)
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
            yield Criterion(name, *words, f"{quoted(name)} != {_literal(value)}", ~alone.holds)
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
    return Criterion(name, *words, f"{quoted(name)} {test}", holds, len(values))


def _thresholds(name: str, column: list[Any], cases: Cases, failing: Bools) -> Iterator[Criterion]:
    """Some that are spread over its values, and the tightest that all failures reach."""
    (levels, ranks), steps = _ranked(column), cases.steps[failing]
    most = _MOST_THRESHOLDS_OF_A_PARAMETER if name in cases.inputs.parameters else _FEW_VALUES
    spread = np.quantile(np.arange(len(levels)), np.linspace(0, 1, most), method="nearest")
    seen = np.where(steps == ENDED, np.nan, ranks[steps])
    reached = np.nanmax(seen, axis=1).min(), np.nanmin(seen, axis=1).max()
    for rank in dict.fromkeys(map(int, (*reached, *spread))):
        yield from _thresholds_at(rank, name, levels, ranks)


def _thresholds_at(rank: int, name: str, levels: list[Any], ranks: Longs) -> Iterator[Criterion]:
    text = repr(levels[rank]).removesuffix(".0")
    if rank > 0:
        words = f"is at least {text}", f"stays below {text}"
        yield Criterion(name, *words, f"{quoted(name)} >= {text}", ranks >= rank)
    if rank < len(levels) - 1:
        words = f"is at most {text}", f"stays above {text}"
        yield Criterion(name, *words, f"{quoted(name)} <= {text}", ranks <= rank)


def _ranked(column: list[Any]) -> tuple[list[Any], Longs]:
    """Values are known by their ranks, since floats cannot tell all whole numbers apart."""
    levels = sorted(set(column))
    rank_of = {level: rank for rank, level in enumerate(levels)}
    return levels, np.array([rank_of[value] for value in column])


def are_ordered(values: Iterable[Value]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)


def quoted(name: str) -> str:
    is_plain = re.fullmatch(r"[^\W\d][\w.]*", name) and not {name, name.lower()} & _RESERVED
    return name if is_plain else f"`{name}`"


def _literal(value: Any) -> str:
    if not isinstance(value, str):
        return spell(value)
    return f'"{value}"' if "'" in value else f"'{value}'"
