"""Find an FMU's variables by name, and turn users' values into theirs."""

import ctypes
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import as_boolean
from slfvflow.models.drivers.fmu.description import finite
from slfvflow.models.drivers.fmu.numbers import as_double, as_real, as_whole, in_single_precision
from slfvflow.scenarios.inputs import spell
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
MOST_ELEMENTS = 1_000_000
_SINGLE_DIGITS = 7
_MOST_SPARE_VALUES = 4096
_DIFFERENCE = re.compile(
    r"(temp(erature)?[ _]?diff(erence)?|delta[ _]?temp(erature)?)([ _]?(K|deg[CF]|t|type))?$",
    re.IGNORECASE,
)
"""At the end of a name, since `TempDiffuserOutlet` is an absolute temperature."""


class Element(NamedTuple):
    """A scalar variable, or one place in an FMI 3 array."""

    name: str
    variable: Any
    place: int = 0


Values = dict[Element, Any]


class Variables:
    def __init__(self, description: Any, label: str, parameters: Mapping[str, Any]) -> None:
        self.label = label
        self._is_fmi2 = description.fmiVersion.startswith("2")
        self._all = description.modelVariables
        # FMPy lists each alias of FMI 3 as a copy of its variable, which `alias` points back to.
        self._by_name = {variable.name: variable.alias or variable for variable in self._all}
        self._parameters = {
            self._by_name[name]: value
            for name, value in parameters.items()
            if name in self._by_name
        }

    def has(self, name: str) -> bool:
        return bool(self.lookup(name))

    def units(self, name: str) -> list[str]:
        """Those that its elements declare, each once."""
        units = (declared(element.variable, "unit") for element in self.lookup(name))
        return list(dict.fromkeys(filter(None, units)))

    def items(self, name: str) -> dict[str, int]:
        elements = self.lookup(name)
        return items_of(elements[0].variable) if elements else {}

    def inputs(self, name: str) -> list[Element]:
        rule = "an input or a tunable parameter"
        advice = ". Map scenario inputs to variables in simulator.inputs"
        if any(_is_settable(element.variable) for element in self.lookup(name)):
            advice = ". To choose it once a scenario, list it under `parameters`, not `inputs`"
        return self._find(name, _is_input, rule, advice)

    def connectable_inputs(self, name: str) -> list[Element]:
        return self._find(name, _is_input, "an input or a tunable parameter")

    def parameters(self, name: str) -> list[Element]:
        return self._find(name, _is_settable, "a parameter or a start value")

    def scenario_parameters(self, name: str) -> list[Element]:
        elements = self.parameters(name)
        sizers = {dimension.variable for each in self._all for dimension in each.dimensions}
        if any(element.variable in sizers for element in elements):
            raise UserError(
                f"{self.label}: '{name}' is the size of an array, which all scenarios must "
                "share; set it in simulator.parameters"
            )
        return elements

    def require_ramp(self, elements: list[Element], continuous: bool) -> None:
        """Model exchange allows only `continuous` inputs to change between events."""
        for name, variable, _ in elements:
            if variable.type not in REALS or (continuous and variable.variability != "continuous"):
                kind = "a continuous input" if continuous else "a real number"
                raise UserError(f"{self.label}: '{name}' is not {kind}, so it cannot be a ramp")

    def declared_outputs(self) -> dict[str, Element]:
        own = [v for v in self._all if v.causality == "output" and _is_number(v)]
        return {e.name: e for v in own for e in self._elements(v.name, v)}

    def outputs(self, selected: Mapping[str, str]) -> dict[str, Element]:
        """The element to record under each name. An array has a column for each element."""
        if not selected:
            if not (found := self.declared_outputs()):
                raise UserError(
                    f"{self.label}: declares no numeric outputs; "
                    "name the variables to record in simulator.outputs"
                )
            return found
        return {
            name + element.name.removeprefix(variable): element
            for name, variable in selected.items()
            for element in self._find(variable, _is_number, "a number or a Boolean")
        }

    def assign(self, elements: list[Element], value: Any) -> Values:
        """`value` for `elements`, in their types."""
        return {e: self._convert(e, part) for e, part in self.as_written(elements, value).items()}

    def as_written(self, elements: list[Element], value: Any) -> Values:
        """`value` for `elements`. An array takes a list, or its values with spaces between."""
        parts = _flat(value.split() if isinstance(value, str) and len(elements) > 1 else value)
        if len(parts) != len(elements):
            raise UserError(
                f"{self.label}: '{elements[0].name.rpartition('[')[0] or elements[0].name}' "
                f"has size {len(elements)}, so it cannot be {value!r:.60}"
            )
        if len(parts) > 1 and isinstance(value, list) and value != parts:
            _require_shape(elements, value, self.label)
        return dict(zip(elements, parts, strict=True))

    def inputs_besides(self, given: Iterable[Element]) -> list[str]:
        """The names of the FMU's inputs of which no part, and no alias, is `given`."""
        taken = {self._address(element.variable) for element in given}
        names: dict[tuple[str, int], str] = {}
        for variable in self._all:
            if variable.causality == "input" and _is_settable(variable):
                names.setdefault(self._address(variable), variable.name)
        return [name for address, name in names.items() if address not in taken]

    def start_values(self, variable: Any) -> list[Any]:
        """Those of the description. Raises if it has none for an array of this size."""
        elements, starts = self._elements(variable.name, variable), variable.start
        if isinstance(starts, str):
            starts = [starts] if variable.type == "String" else starts.split()
        starts = starts or []
        is_resized = tuple(self._shape(variable)) != variable.shape
        was_one_element = is_resized and math.prod(variable.shape) == 1
        one_value_stands_for_all = len(starts) == 1 and not was_one_element
        if one_value_stands_for_all:
            starts = starts * len(elements)
        elif is_resized or len(starts) != len(elements):
            raise UserError(
                f"{self.label}: only a part of '{variable.name}' is set, and the FMU has no start "
                f"values for an array of size {' x '.join(map(str, self._shape(variable)))}; give "
                f"the whole of '{variable.name}' in simulator.parameters, as a list"
            )
        if variable.type == "Enumeration":  # These are numbers, even if an item has such a name.
            return [int(start) for start in starts]
        return list(self.assign(elements, starts).values())

    def outputs_of_type(self, type_name: str, besides: Any) -> list[Any]:
        """Those that the function `Get<type_name>` reads, less `besides` and its aliases."""
        outputs = (each for each in self._all if each.causality == "output" and _is_number(each))
        others = (each for each in outputs if each.valueReference != besides.valueReference)
        return [each for each in others if self.accessor(each)[0] == type_name]

    def unused_reference(self) -> int:
        return min(max(each.valueReference for each in self._all) + 1, 2**32 - 1)

    @cached_property
    def spare_buffer_length(self) -> int:
        """Room for all the outputs, which some FMUs write whatever they are asked for."""
        sizes = (self.size(each) for each in self._all if each.causality == "output")
        return 1 + min(sum(sizes), _MOST_SPARE_VALUES)

    def size(self, variable: Any) -> int:
        return math.prod(self._shape(variable))

    def accessor(self, variable: Any) -> tuple[str, Any]:
        """The type in the names of the functions that get and set `variable`, and its C type."""
        if variable.type == "Boolean":
            return "Boolean", ctypes.c_int if self._is_fmi2 else ctypes.c_bool
        enumeration = "Integer" if self._is_fmi2 else "Int64"
        name = enumeration if variable.type == "Enumeration" else variable.type
        return name, _C_TYPES[name]

    def place_of(self, element: Element) -> tuple[str, int, int]:
        """The same for all aliases, which share their variable's type and reference."""
        return *self._address(element.variable), element.place

    def _address(self, variable: Any) -> tuple[str, int]:
        return self.accessor(variable)[0], variable.valueReference

    def _find(
        self, name: str, fits: Callable[[Any], bool], rule: str, advice: str = ""
    ) -> list[Element]:
        elements = self.lookup(name)
        if elements and all(fits(element.variable) for element in elements):
            return elements
        fitting = [key for key, variable in self._by_name.items() if fits(variable)]
        problem = f"'{name}' is not {rule}" if elements else f"has no variable '{name}'"
        raise UserError(f"{self.label}: {problem}; {suggest(name, fitting)}{advice}")

    def lookup(self, name: str) -> list[Element]:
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
        shape = [self._length(dimension) for dimension in variable.dimensions]
        if math.prod(shape) > MOST_ELEMENTS:
            raise UserError(
                f"{self.label}: '{variable.name}' has more than the limit of "
                f"{MOST_ELEMENTS:,} elements"
            )
        return shape

    def _length(self, dimension: Any) -> int:
        sizer = dimension.variable
        if sizer not in self._parameters:
            return int((sizer or dimension).start)
        (length,) = self.assign([Element(sizer.name, sizer)], self._parameters[sizer]).values()
        return int(length)

    def _convert(self, element: Element, value: Any) -> Any:
        variable = element.variable
        converted: float | None
        if variable.type == "String":
            if "\0" in spell(value):
                raise UserError(f"{self.label}: '{element.name}' cannot hold a null character")
            return spell(value).encode()
        if variable.type == "Boolean":
            number = as_double(value)
            converted, expected = as_boolean(value if number is None else number), "true or false"
        elif variable.type == "Enumeration":
            items = items_of(variable)
            converted = items.get(str(value), as_whole(value))
            converted = converted if converted in items.values() else None
            expected = f"one of {', '.join(items)}"
        elif "Int" in variable.type:
            converted, expected = as_whole(value), f"a whole number that fits {variable.type}"
            if isinstance(value, float) and value.is_integer() and converted is None:
                expected += ", with no point or exponent if it is past 2^53"
            if converted is not None and _C_TYPES[variable.type](converted).value != converted:
                converted = None
        else:
            converted, expected = as_real(value, _C_TYPES[variable.type]), "a number"
            if as_double(value) is not None:
                expected = f"a number that {variable.type} can hold"
        if converted is None:
            raise UserError(f"{self.label}: '{element.name}' is {expected}, not {value!r:.60}")
        return converted


def declared(variable: Any, attribute: str) -> Any:
    """By the variable itself, or else by its type."""
    return getattr(variable, attribute, None) or getattr(variable.declaredType, attribute, None)


def is_difference(variable: Any) -> bool:
    """Whether a change of its unit takes no offset. Its own `false` overrides its type's `true`."""
    stated = _relative_quantity(variable)
    return bool(name_that_says_difference(variable)) if stated is None else stated


def name_that_says_difference(variable: Any) -> str | None:
    """Some tools leave out `relativeQuantity`, and say it only in the quantity or the type."""
    if _relative_quantity(variable) is not None:
        return None
    names = declared(variable, "quantity"), getattr(variable.declaredType, "name", None)
    return next((name for name in names if name and _DIFFERENCE.search(name)), None)


def _relative_quantity(variable: Any) -> bool | None:
    own: bool | None = variable.relativeQuantity
    return getattr(variable.declaredType, "relativeQuantity", None) if own is None else own


def shape_of_elements(names: Iterable[str]) -> list[int]:
    """That of the array whose elements have these names."""
    return [len(set(along)) for along in zip(*map(_indices, names), strict=False)]


def items_of(variable: Any) -> dict[str, int]:
    """Empty unless it is an enumeration."""
    if variable.type != "Enumeration":
        return {}
    return {item.name: int(item.value) for item in variable.declaredType.items}


def remark_on_reading(element: Element, written: Any) -> str | None:
    """If `written` is not text, and the FMU may get other text or another item than was meant."""
    variable = element.variable
    if variable.type == "String" and not isinstance(written, str):
        return (
            f"'{element.name}' is a String, so {spell(written)} goes in as the text "
            f"'{spell(written)}'; to keep its spelling, quote it or list it in text_inputs"
        )
    if variable.type == "Enumeration" and not isinstance(written, str):
        items = items_of(variable)
        number = items.get(str(written), written)
        if number != written and written in items.values():
            return (
                f"'{element.name}' is set to {written}, which is both an item's name and another's "
                f"number; it is taken as the name, so the FMU gets {number}"
            )
    return None


def remark_on(element: Element, value: Any) -> str | None:
    """If the FMU can take `value`, but it is outside the declared range or loses digits."""
    if isinstance(value, bytes):
        return None
    for end, word, sign in ("min", "below", -1), ("max", "above", 1):
        bound = finite(declared(element.variable, end))
        if bound is not None and sign * value > sign * bound:
            return (
                f"'{element.name}' is set to {value:.12g}, {word} the FMU's {end} of {bound:.12g}"
            )
    if element.variable.type == "Float32":
        held = in_single_precision(value)
        if math.isfinite(value) and value not in (held, float(f"{held:.{_SINGLE_DIGITS}g}")):
            return f"'{element.name}' is a Float32, so {value!r} is rounded to {held:.9g}"
    return None


def rounding_of(element: Element, value: Any) -> str | None:
    """If single precision changes `value` at all. The FMU's 0.7 is below a property's."""
    if element.variable.type != "Float32" or math.isnan(value):
        return None
    if (held := in_single_precision(value)) == value:
        return None
    return f"'{element.name}' is a Float32, of about 7 digits: {value!r} went in as {held:.9g}."


def is_input_or_parameter(variable: Any) -> bool:
    """Whether it keeps what it is set to, as a state does not."""
    return variable.causality in ("input", "parameter", "structuralParameter")


def _is_number(variable: Any) -> bool:
    return variable.type not in NOT_NUMBERS


def _is_input(variable: Any) -> bool:
    tunable = variable.causality == "parameter" and variable.variability == "tunable"
    return (variable.causality == "input" or tunable) and _is_settable(variable)


def _is_settable(variable: Any) -> bool:
    if variable.type in ("Binary", "Clock") or variable.variability == "constant":
        return False
    return is_input_or_parameter(variable) or variable.initial in ("exact", "approx")


def _flat(value: Any) -> list[Any]:
    return [part for item in value for part in _flat(item)] if isinstance(value, list) else [value]


def _require_shape(elements: list[Element], nested: list[Any], label: str) -> None:
    """A dimension of size 1 changes no element's place, so it may be added or left out."""
    shape = shape_of_elements(element.name for element in elements)
    if _shape_of(nested) != [size for size in shape if size != 1]:
        raise UserError(
            f"{label}: '{elements[0].name.rpartition('[')[0]}' has size "
            f"{' x '.join(map(str, shape))}, so it cannot be {nested!r:.60}; write it row by row"
        )


def _shape_of(value: Any) -> list[int] | None:
    """Without the dimensions of size 1. None if its rows differ in shape."""
    if not isinstance(value, list):
        return []
    first, *others = [_shape_of(row) for row in value] or [None]
    if first is None or any(other != first for other in others):
        return None
    return [len(value), *first] if others else first


def _indices(name: str) -> list[int]:
    return [as_whole(index) or 0 for index in name[:-1].rpartition("[")[2].split(",")]
