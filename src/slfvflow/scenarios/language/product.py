"""The product of monitors: the moves that all of them allow."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, reduce
from operator import and_, getitem, itemgetter

import numpy as np
from scipy.sparse import csr_array

from slfvflow.scenarios.language.limits import MOST_MOVES, MOST_STATES, Budget, TooLargeError
from slfvflow.scenarios.language.monitor import REFUSED, Classes, Monitor

Joint = tuple[int, ...]
"""The state of each monitor."""
_Selector = Callable[[list[int]], Sequence[int]]


class Factor(dict[int, tuple[int, list[int]]]):
    """For each state of a monitor: the product's classes that it allows, as bits, and its moves."""

    def __init__(self, monitor: Monitor, classes: Classes, budget: Budget) -> None:
        self.monitor = monitor
        self.own_class = monitor.classes.of_code[classes.example]
        self._budget = budget
        self._masks: dict[bytes, int] = {}

    def __missing__(self, state: int) -> tuple[int, list[int]]:
        targets = self.monitor.moves(state)
        allowed = bytes([target != REFUSED for target in targets])
        if allowed not in self._masks:
            self._budget.spend(len(self.own_class) // 8)
            bits = np.packbits(np.frombuffer(allowed, np.uint8)[self.own_class], bitorder="little")
            self._masks[allowed] = int.from_bytes(bits.tobytes(), "little")
        self[state] = self._masks[allowed], targets
        return self[state]


class Product:
    def __init__(self, factors: Sequence[Factor]) -> None:
        self.start: Joint = (0,) * len(factors)
        self._factors = factors
        self._selectors = lru_cache(maxsize=4096)(self._make_selectors)

    def moves(self, state: Joint) -> tuple[list[int], Iterable[Joint]]:
        """The classes that every monitor allows in `state`, and the state that each leads to."""
        masks, rows = zip(*map(getitem, self._factors, state), strict=True)
        allowed = reduce(and_, masks)
        if not allowed:
            return [], ()
        classes, selectors = self._selectors(allowed)
        columns = [select(row) for select, row in zip(selectors, rows, strict=True)]
        return classes, zip(*columns, strict=True)

    def explore(self) -> csr_array:
        """The reachable part, as a matrix of state by class that holds each target plus 1."""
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
        shape = len(states), len(self._factors[0].own_class)
        return csr_array((np.array(targets), np.array(labels), np.array(offsets)), shape)

    def _make_selectors(self, allowed: int) -> tuple[list[int], list[_Selector]]:
        packed = np.frombuffer(allowed.to_bytes(allowed.bit_length() // 8 + 1, "little"), np.uint8)
        classes = np.flatnonzero(np.unpackbits(packed, bitorder="little"))
        selectors = [_selector(factor.own_class[classes].tolist()) for factor in self._factors]
        return classes.tolist(), selectors


def _selector(indices: list[int]) -> _Selector:
    if len(indices) == 1:  # with one index, itemgetter would return a bare item
        return itemgetter(slice(indices[0], indices[0] + 1))
    return itemgetter(*indices)
