"""Find an FMU's variables by name, and turn users' values into theirs."""

import ctypes
import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import as_boolean
from slfvflow.models.drivers.fmu_description import finite
from slfvflow.support.errors import UserError, suggest

_C_TYPES: dict[str, Any] = {
    "Real": ctypes.c_double,
    "Float64": ctypes.c_double,
    "Float32": ctypes.c_float,
    "Integer": ctypes.c_int,
    "String": ctypes.c_char_p,
    **{f"Int{bits}": getattr(ctypes, f"c_int{bits}") for bits in (8, 16, 32, 64)},
    **{f"UInt{bits}": getattr(ctypes, f"c_uint{bits}") for bits in (8, 16, 32, 64)},
}
REALS = ("Real", "Float64", "Float32")
NOT_NUMBERS = ("String", "Binary", "Clock")


class Element(NamedTuple):
    """A scalar variable, or one place in an FMI 3 array."""

    name: str
    variable: Any
    place: int = 0


Values = dict[Element, Any]


class Variables:
    def __init__(self, description: Any, label: str, parameters: Mapping[str, Any]) -> None:
        self._label = label
        self._parameters = parameters
        self._is_fmi2 = description.fmiVersion.startswith("2")
        self._all = description.modelVariables
        self._by_name = {
            named.name: variable
            for variable in self._all
            for named in (variable, *variable.aliases)
        }

    def inputs(self, name: str) -> list[Element]:
        rule = "an input or a tunable parameter"
        advice = ". Map scenario inputs to variables in simulator.inputs"
        if any(_is_settable(element.variable) for element in self._lookup(name)):
            advice = ". To choose it once a scenario, list it under `parameters`, not `inputs`"
        return self._find(name, _is_input, rule, advice)

    def parameters(self, name: str) -> list[Element]:
        return self._find(name, _is_settable, "a parameter or a start value")

    def scenario_parameters(self, name: str) -> list[Element]:
        elements = self.parameters(name)
        sizers = {dimension.variable for each in self._all for dimension in each.dimensions}
        if any(element.variable in sizers for element in elements):
            raise UserError(
                f"{self._label}: '{name}' is the size of an array, which all scenarios must "
                "share; set it in simulator.parameters"
            )
        return elements

    def require_ramp(self, elements: list[Element], continuous: bool) -> None:
        """Model exchange allows only `continuous` inputs to change between events."""
        for name, variable, _ in elements:
            if variable.type not in REALS or (continuous and variable.variability != "continuous"):
                kind = "a continuous input" if continuous else "a real number"
                raise UserError(f"{self._label}: '{name}' is not {kind}, so it cannot be a ramp")

    def outputs(self, selected: Mapping[str, str]) -> dict[str, Element]:
        """The element to record under each name. An array has a column for each element."""
        if not selected:
            own = [v for v in self._all if v.causality == "output" and _is_number(v)]
            found = {e.name: e for v in own for e in self._elements(v.name, v)}
            if not found:
                raise UserError(
                    f"{self._label}: declares no numeric outputs; "
                    "name the variables to record in simulator.outputs"
                )
            return found
        return {
            name + element.name.removeprefix(variable): element
            for name, variable in selected.items()
            for element in self._find(variable, _is_number, "a number or a Boolean")
        }

    def assign(self, elements: list[Element], value: Any) -> Values:
        """`value` for `elements`. An array takes a list, or its values with spaces between."""
        parts = _flat(value.split() if isinstance(value, str) and len(elements) > 1 else value)
        if len(parts) != len(elements):
            raise UserError(
                f"{self._label}: '{elements[0].name.rpartition('[')[0] or elements[0].name}' "
                f"has size {len(elements)}, so it cannot be {value!r:.60}"
            )
        return {e: self._convert(e, part) for e, part in zip(elements, parts, strict=True)}

    def start_values(self, variable: Any) -> list[Any]:
        """The values that the description gives to an array's elements."""
        elements, starts = self._elements(variable.name, variable), (variable.start or "0").split()
        if variable.type == "String":
            starts = [variable.start or ""]
        if len(starts) != len(elements):
            starts = starts[:1] * len(elements)
        return list(self.assign(elements, starts).values())

    def size(self, variable: Any) -> int:
        return math.prod(self._shape(variable))

    def accessor(self, variable: Any) -> tuple[str, Any]:
        """The type in the names of the functions that get and set `variable`, and its C type."""
        if variable.type == "Boolean":
            return "Boolean", ctypes.c_int if self._is_fmi2 else ctypes.c_bool
        enumeration = "Integer" if self._is_fmi2 else "Int64"
        name = enumeration if variable.type == "Enumeration" else variable.type
        return name, _C_TYPES[name]

    def _find(
        self, name: str, fits: Callable[[Any], bool], rule: str, advice: str = ""
    ) -> list[Element]:
        elements = self._lookup(name)
        if elements and all(fits(element.variable) for element in elements):
            return elements
        fitting = [key for key, variable in self._by_name.items() if fits(variable)]
        problem = f"'{name}' is not {rule}" if elements else f"has no variable '{name}'"
        raise UserError(f"{self._label}: {problem}; {suggest(name, fitting)}{advice}")

    def _lookup(self, name: str) -> list[Element]:
        if name in self._by_name:
            return self._elements(name, self._by_name[name])
        if (array := name.rpartition("[")[0]) in self._by_name:
            elements = self._elements(array, self._by_name[array])
            return [e for e in elements if e.name.replace(" ", "") == name.replace(" ", "")]
        # FMI 2 has no arrays, only scalars that are named like their elements.
        scalars = [key for key in self._by_name if key.rpartition("[")[0] == name]
        scalars = [key for key in scalars if key.endswith("]")]
        return [Element(key, self._by_name[key]) for key in sorted(scalars, key=_indices)]

    def _elements(self, name: str, variable: Any) -> list[Element]:
        if not variable.dimensions:
            return [Element(name, variable)]
        indices = product(*(range(1, size + 1) for size in self._shape(variable)))
        return [
            Element(f"{name}[{','.join(map(str, index))}]", variable, place)
            for place, index in enumerate(indices)
        ]

    def _shape(self, variable: Any) -> list[int]:
        sizers = [dimension.variable or dimension for dimension in variable.dimensions]
        return [int(self._parameters.get(getattr(s, "name", ""), s.start)) for s in sizers]

    def _convert(self, element: Element, value: Any) -> Any:
        variable = element.variable
        converted: float | None
        if variable.type == "String":
            return (str(value).lower() if isinstance(value, bool) else str(value)).encode()
        if variable.type == "Boolean":
            converted, expected = as_boolean(_number(value, value)), "true or false"
        elif variable.type == "Enumeration":
            items = {item.name: int(item.value) for item in variable.declaredType.items}
            converted = items.get(str(value), _whole(value))
            converted = converted if converted in items.values() else None
            expected = f"one of {', '.join(items)}"
        elif "Int" in variable.type:
            converted, expected = _whole(value), f"a whole number that fits {variable.type}"
            if converted is not None and _C_TYPES[variable.type](converted).value != converted:
                converted = None
        else:
            converted, expected = _number(value, None), "a number"
        if converted is None:
            raise UserError(f"{self._label}: '{element.name}' is {expected}, not {value!r:.60}")
        return converted


def declared(variable: Any, attribute: str) -> Any:
    """By the variable itself, or else by its type."""
    return getattr(variable, attribute, None) or getattr(variable.declaredType, attribute, None)


def out_of_range(element: Element, value: Any) -> str | None:
    if isinstance(value, bytes):
        return None
    for end, word, sign in ("min", "below", -1), ("max", "above", 1):
        bound = finite(declared(element.variable, end))
        if bound is not None and sign * value > sign * bound:
            return (
                f"'{element.name}' is set to {value:.12g}, {word} the FMU's {end} of {bound:.12g}"
            )
    return None


def _is_number(variable: Any) -> bool:
    return variable.type not in NOT_NUMBERS


def _is_input(variable: Any) -> bool:
    tunable = variable.causality == "parameter" and variable.variability == "tunable"
    return (variable.causality == "input" or tunable) and _is_settable(variable)


def _is_settable(variable: Any) -> bool:
    if variable.type in ("Binary", "Clock") or variable.variability == "constant":
        return False
    given = variable.causality in ("input", "parameter", "structuralParameter")
    return given or variable.initial in ("exact", "approx")


def _number(value: Any, otherwise: Any) -> Any:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return otherwise


def _whole(value: Any) -> int | None:
    try:
        return int(value) if isinstance(value, str) or int(value) == value else None
    except (TypeError, ValueError, OverflowError):
        return None


def _flat(value: Any) -> list[Any]:
    return [part for item in value for part in _flat(item)] if isinstance(value, list) else [value]


def _indices(name: str) -> list[int]:
    return [_whole(index) or 0 for index in name[:-1].rpartition("[")[2].split(",")]
