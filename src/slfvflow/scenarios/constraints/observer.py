"""One constraint as an automaton, built only as far as the product asks for it.

Alone, "B follows 20 steps after A" has a million states; beside "A is rare" it needs about 20.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.constraints.budget import Budget
from slfvflow.scenarios.constraints.expressions import (
    Exact,
    Expression,
    Kind,
    as_function,
    combinations,
    show,
    tabulate,
)
from slfvflow.scenarios.constraints.reader import Constraint
from slfvflow.scenarios.constraints.rules import State
from slfvflow.support.arrays import Longs

REFUSED = -1
_OPERATIONS_A_MOVE = 8
_FRACTION_COST = 5

Memory = tuple[Exact, ...]
"""The values of a constraint's variables, then the previous values that it reads."""


class OutOfRangeError(Exception):
    """A variable left its values, on a step that every constraint allows."""

    def __init__(self, constraint: str, variable: str, value: Exact) -> None:
        super().__init__(f"can become {show(value)}, which is not one of its values")
        self.place = ("constraints", constraint, "variables", variable)


class Classes(NamedTuple):
    """Input codes in groups that are treated alike."""

    of_code: Longs
    example: Longs
    """One code of each class."""


def common_classes(labellings: Iterable[Longs], codes: int) -> Classes:
    """The codes grouped so that no labelling tells those of one class apart."""
    classes = Classes(np.zeros(codes, np.int64), np.zeros(1, np.int64))
    for labels in labellings:
        pairs = classes.of_code * codes + labels
        _, example, of_code = np.unique(pairs, return_index=True, return_inverse=True)
        classes = Classes(of_code, example)
    return classes


class Observer:
    """States are numbered as they are met, from 0. Moves are by class of input codes."""

    def __init__(self, constraint: Constraint, inputs: list[Expression], budget: Budget) -> None:
        self.constraint = constraint
        self.operations = 0
        self._budget = budget
        updates = {variable.symbol: variable.next for variable in constraint.variables}
        written = constraint.written
        self._size = sum(each.size for each in written)
        parts = dict.fromkeys(_parts(written))
        updates |= {part: part.operands[0] for part in parts if part.operator == "previous"}
        readings = [part for part in parts if part not in updates]
        self.inputs = {each for reading in readings for each in reading.unknowns}
        self.classes, self._readings = self._classify(readings, inputs)

        given = [*updates, *readings]
        self._signals = [as_function(each, given) for each in constraint.expressions]
        self._updates = [as_function(each, given) for each in updates.values()]
        tabulated = {each for each in readings if each.kind is Kind.CONDITION}
        is_slow = any(each.has_fractions for each in written if each not in tabulated)
        self._weight = len(self._readings) * (_FRACTION_COST if is_slow else 1)
        self._ranges = [frozenset(variable.symbol.values) for variable in constraint.variables]
        self._evaluated: dict[Memory, list[tuple[list[Exact], Memory]]] = {}

        starts = {variable.symbol: variable.start for variable in constraint.variables}
        start = tuple(_before_start(each, starts) for each in updates), constraint.rule.start
        self.states: list[tuple[Memory, State]] = [start]
        self._numbers = {start: 0}

    def moves(self, number: int) -> list[int]:
        """For each class, the state that follows state `number`, or REFUSED."""
        memory, state = self.states[number]
        self._spend(self._weight * (_OPERATIONS_A_MOVE + len(state)))
        step = self.constraint.rule.step
        targets = []
        for signals, next_memory in self._evaluated.get(memory) or self._evaluate(memory):
            next_state = step(state, *signals)
            targets.append(REFUSED if next_state is None else self._number(next_memory, next_state))
        return targets

    def _number(self, memory: Memory, state: State) -> int:
        key = memory, state
        number = self._numbers.setdefault(key, len(self.states))
        if number == len(self.states):
            self.states.append(key)
        return number

    def _evaluate(self, memory: Memory) -> list[tuple[list[Exact], Memory]]:
        for variable, allowed, value in zip(
            self.constraint.variables, self._ranges, memory, strict=False
        ):
            if value not in allowed:
                raise OutOfRangeError(self.constraint.name, variable.name, value)
        self._spend(self._weight * (_OPERATIONS_A_MOVE + self._size))
        self._evaluated[memory] = [
            (
                [signal(values) for signal in self._signals],
                tuple([update(values) for update in self._updates]),
            )
            for values in (memory + reading for reading in self._readings)
        ]
        return self._evaluated[memory]

    def _classify(
        self, readings: list[Expression], inputs: list[Expression]
    ) -> tuple[Classes, list[Memory]]:
        """The classes of codes on which all `readings` agree, and their values in each."""
        codes = combinations(inputs)
        for reading in readings:
            self._spend(reading.size * combinations(reading.unknowns) + codes // 4)
        tables = [_table(reading, inputs) for reading in readings]
        classes = common_classes((labels for _, labels in tables), codes)
        return classes, [
            tuple(values[labels[code]] for values, labels in tables) for code in classes.example
        ]

    def _spend(self, operations: int) -> None:
        self.operations += operations
        self._budget.spend(operations)


def _parts(expressions: Sequence[Expression]) -> Iterator[Expression]:
    """The previous values within `expressions`, and the largest parts that read only inputs."""
    for expression in expressions:
        reads = {unknown.operator for unknown in expression.unknowns}
        if reads == {"input"} or expression.operator == "previous":
            yield expression
        if reads != {"input"}:
            yield from _parts(expression.operands)


def _table(reading: Expression, inputs: list[Expression]) -> tuple[list[Exact], Longs]:
    """The values of `reading`, and for each input code the index of its value."""
    indices: dict[Exact, int] = {}
    results = tabulate(reading, [each for each in inputs if each in reading.unknowns])
    labels = np.array([indices.setdefault(value, len(indices)) for value in results])
    axes = [each for each in inputs if len(each.values) > 1]  # numpy allows only 64
    own_shape = [len(each.values) if each in reading.unknowns else 1 for each in axes]
    whole_shape = [len(each.values) for each in axes]
    return list(indices), np.broadcast_to(labels.reshape(own_shape), whole_shape).ravel()


def _before_start(expression: Expression, starts: dict[Expression, Exact]) -> Exact:
    """Before step 0, inputs rest at their first values and variables at their starts."""
    if expression.operator == "previous":
        return _before_start(expression.operands[0], starts)
    if not expression.operands:
        return starts.get(expression, expression.values[0])
    values = [_before_start(unknown, starts) for unknown in expression.unknowns]
    result: Exact = as_function(expression, expression.unknowns)(values)
    return result
