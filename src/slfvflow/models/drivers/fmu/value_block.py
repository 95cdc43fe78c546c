"""The values of several variables in one piece of memory, to be set or read with few calls."""

import ctypes
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from slfvflow.models.drivers.fmu.instance import Call, Instance
from slfvflow.models.drivers.fmu.variables import Element, Variables

_WORD = 8


class ValueBlock:
    def __init__(self, variables: Variables, chosen: Iterable[Any]) -> None:
        by_type = defaultdict(list)
        for variable in dict.fromkeys(chosen):
            by_type[variables.accessor(variable)].append(variable)
        layout, length = [], 0
        for (type_name, c_type), members in by_type.items():
            array_type = c_type * sum(map(variables.size, members))
            layout.append((type_name, members, array_type, length))
            length += _WORD * math.ceil(ctypes.sizeof(array_type) / _WORD)
        self.memory = bytearray(length)
        """In whole words of 64 bits."""
        self._arrays: list[tuple[str, list[int], Any]] = []
        self._starts: dict[Any, tuple[Any, int]] = {}
        for type_name, members, array_type, offset in layout:
            array, start = array_type.from_buffer(self.memory, offset), 0
            self._arrays.append((type_name, [each.valueReference for each in members], array))
            for variable in members:
                self._starts[variable] = array, start
                start += variables.size(variable)

    def calls(self, fmu: Instance, verb: str) -> list[Call]:
        """One for each type. `verb` is `Get` or `Set`."""
        return [
            fmu.access(verb + name, references, array) for name, references, array in self._arrays
        ]

    def slot(self, element: Element) -> tuple[Any, int]:
        """The C array that holds `element`, and its index there."""
        array, start = self._starts[element.variable]
        return array, start + element.place
