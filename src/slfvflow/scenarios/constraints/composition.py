"""Compose constraints into one automaton, or say which of them conflict."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.constraints.budget import MOST_FINAL_MOVES, Budget, TooLargeError
from slfvflow.scenarios.constraints.conflict import Conflict, find_conflict
from slfvflow.scenarios.constraints.observer import Observer, OutOfRangeError
from slfvflow.scenarios.constraints.product import Product, Table
from slfvflow.scenarios.constraints.reader import Constraint, Specification
from slfvflow.scenarios.constraints.reduction import live_states, minimise, prune
from slfvflow.support.errors import UserError

_MOST_NAMED = 8


class Composer:
    def __init__(self, specification: Specification) -> None:
        self._specification = specification
        self._document = specification.document
        self._budget = Budget()

    def compose(self) -> Automaton:
        observers = [self._observer(constraint) for constraint in self._specification.constraints]
        tables = [self._reduce(group) for group in _independent_groups(observers)]
        with self._blaming(observers):
            # Automata on separate inputs never block each other, so their product is minimal too.
            whole = Product(tables, self._budget).explore() if len(tables) > 1 else tables[0]
            return _by_code(whole)

    def _observer(self, constraint: Constraint) -> Observer:
        try:
            return Observer(constraint, self._specification.symbols, self._budget)
        except TooLargeError as limit:
            cause = f"the inputs have so many combinations that this passes the limit of {limit}"
            raise self._document.error(("constraints", constraint.name), cause) from None

    def _reduce(self, observers: list[Observer]) -> Table:
        with self._blaming(observers):
            matrix, classes = Product(observers, self._budget).explore()
        live = live_states(matrix)
        if not live[0]:
            raise self._empty(find_conflict(observers, self._budget))
        return Table(minimise(prune(matrix, live)), classes)

    @contextmanager
    def _blaming(self, observers: list[Observer]) -> Iterator[None]:
        try:
            yield
        except TooLargeError as limit:
            raise self._too_large(observers, limit) from None
        except OutOfRangeError as error:
            advice = "widen 'values', cap it with min or max, or forbid the step"
            raise self._document.error(error.place, f"{error}; {advice}") from None

    def _empty(self, conflict: Conflict) -> UserError:
        if len(conflict.names) == 1:
            cause = "no scenario exists, because this constraint cannot hold for ever"
            return self._document.error(("constraints", conflict.names[0]), cause)
        extent = "without any one, the rest can" if conflict.is_minimal else "fewer may conflict"
        return UserError(
            f"{self._document.path}: no scenario exists, because these constraints cannot hold "
            f"together for ever ({extent}):" + "".join(map(self._listed, conflict.names))
        )

    def _too_large(self, observers: list[Observer], limit: TooLargeError) -> UserError:
        ranked = sorted(
            observers, key=lambda observer: (-len(observer.states), -observer.operations)
        )
        drivers = [observer for observer in ranked if len(observer.states) > 1] or ranked
        return UserError(
            f"{self._document.path}: the constraints pass the limit of {limit}. "
            "These are the largest; shorten their ranges, or make their triggers rarer:"
            + "".join(
                f"{self._listed(observer.constraint.name)}: {len(observer.states):,} states so far"
                for observer in drivers[:_MOST_NAMED]
            )
        )

    def _listed(self, name: str) -> str:
        lines = self._document.lines
        line = lines.get(("constraints", name))  # a constraint merged in with << has none
        return f"\n  '{name}' (line {line})" if line else f"\n  '{name}'"


def _independent_groups(observers: list[Observer]) -> list[list[Observer]]:
    """The observers in their order, in groups that share no input."""
    reach = [observer.inputs for observer in observers]
    for symbol in set().union(*reach):
        joined = set().union(*(inputs for inputs in reach if symbol in inputs))
        reach = [joined if symbol in inputs else inputs for inputs in reach]
    groups: dict[frozenset[object], list[Observer]] = {}
    for observer, inputs in zip(observers, reach, strict=True):
        groups.setdefault(frozenset(inputs), []).append(observer)
    return list(groups.values())


def _by_code(table: Table) -> Automaton:
    """Give each code the moves of its class."""
    of_code = table.classes.of_code
    if np.bincount(of_code)[table.matrix.indices].sum() > MOST_FINAL_MOVES:
        raise TooLargeError(f"{MOST_FINAL_MOVES:,} moves by single input values")
    matrix = table.matrix[:, of_code]
    matrix.sort_indices()
    offsets, inputs = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return Automaton(offsets, inputs, matrix.data - 1)
