"""The product of observers: the moves that all of them allow."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from operator import and_, getitem, itemgetter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from slfvflow.scenarios.constraints.budget import MOST_MOVES, MOST_STATES, Budget, TooLargeError
from slfvflow.scenarios.constraints.observer import REFUSED, Classes, Observer, common_classes

Joint = tuple[int, ...]
"""The state of each observer."""
_Selector = Callable[[list[int]], Sequence[int]]


class Table(NamedTuple):
    """An automaton written out in full."""

    matrix: csr_array
    """State by class, holding each target plus 1."""
    classes: Classes

    def moves(self, state: int) -> list[int]:
        row = slice(*self.matrix.indptr[state : state + 2])
        targets = np.full(len(self.classes.example), REFUSED)
        targets[self.matrix.indices[row]] = self.matrix.data[row] - 1
        return list(targets.tolist())


class _Factor(dict[int, tuple[int, list[int]]]):
    """For each state of an observer: the classes that it allows, as bits, and its moves."""

    def __init__(self, observer: Observer | Table, classes: Classes, budget: Budget) -> None:
        self._observer = observer
        self.own_class = observer.classes.of_code[classes.example]
        self._budget = budget
        self._masks: dict[bytes, int] = {}

    def __missing__(self, state: int) -> tuple[int, list[int]]:
        targets = self._observer.moves(state)
        self._budget.spend(len(targets))
        allowed = bytes([target != REFUSED for target in targets])
        if allowed not in self._masks:
            self._budget.spend(len(self.own_class) // 8)
            bits = np.packbits(np.frombuffer(allowed, np.uint8)[self.own_class], bitorder="little")
            self._masks[allowed] = int.from_bytes(bits.tobytes(), "little")
        self[state] = self._masks[allowed], targets
        return self[state]


class Product:
    def __init__(self, observers: Sequence[Observer | Table], budget: Budget) -> None:
        self.start: Joint = (0,) * len(observers)
        self._classes = common_classes(
            (observer.classes.of_code for observer in observers), len(observers[0].classes.of_code)
        )
        self._factors = [_Factor(observer, self._classes, budget) for observer in observers]
        self._budget = budget
        self._selectors = lru_cache(maxsize=4096)(self._make_selectors)

    def moves(self, state: Joint) -> tuple[list[int], Iterable[Joint]]:
        """The classes that every observer allows in `state`, and the state that each leads to."""
        masks, rows = zip(*map(getitem, self._factors, state), strict=True)
        allowed = reduce(and_, masks)
        self._budget.spend(len(state) * (1 + allowed.bit_count() // 4))
        if not allowed:
            return [], ()
        classes, selectors = self._selectors(allowed)
        columns = [select(row) for select, row in zip(selectors, rows, strict=True)]
        return classes, zip(*columns, strict=True)

    def explore(self) -> Table:
        """The part that can be reached from the start."""
        states, numbers = [self.start], {self.start: 1}
        offsets, labels, targets = array("i", [0]), array("i"), array("i")
        for state in states:
            classes, successors = self.moves(state)
            for successor in successors:
                number = numbers.get(successor)
                if number is None:
                    states.append(successor)
                    number = numbers[successor] = len(states)
                targets.append(number)
            labels.extend(classes)
            offsets.append(len(labels))
            if len(states) > MOST_STATES:
                raise TooLargeError(f"{MOST_STATES:,} states")
            if len(labels) > MOST_MOVES:
                raise TooLargeError(f"{MOST_MOVES:,} moves")
        entries = np.array(targets), np.array(labels), np.array(offsets)
        return Table(csr_array(entries, (len(states), len(self._classes.example))), self._classes)

    def _make_selectors(self, allowed: int) -> tuple[list[int], list[_Selector]]:
        packed = np.frombuffer(allowed.to_bytes(allowed.bit_length() // 8 + 1, "little"), np.uint8)
        classes = np.flatnonzero(np.unpackbits(packed, bitorder="little"))
        selectors = [_selector(factor.own_class[classes].tolist()) for factor in self._factors]
        return classes.tolist(), selectors


def _selector(indices: list[int]) -> _Selector:
    if len(indices) == 1:  # with one index, itemgetter would return a bare item
        return itemgetter(slice(indices[0], indices[0] + 1))
    return itemgetter(*indices)
