"""Check a system's connections against its components, and turn each into wires."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from slfvflow.config.system_structure import Connection
from slfvflow.models.drivers.fmu.description import finite
from slfvflow.models.drivers.fmu.numbers import limits_of
from slfvflow.models.drivers.fmu.units import UNCHANGED, Conversion, UnitError
from slfvflow.models.drivers.fmu.variables import (
    NOT_NUMBERS,
    REALS,
    declared,
    items_of,
    shape_of_elements,
)
from slfvflow.models.drivers.system.ports import FmuPorts, Port, Ports
from slfvflow.models.drivers.system.units import conversion_along, sentence_on
from slfvflow.support.errors import UserError

_CONVERT_BETWEEN = "choose another variable, or convert the value in a component between the two"
_ROUNDING, _SINGLE_ROUNDING = 1e-12, 2e-7


class Wire(NamedTuple):
    """It carries one number or Boolean. A connection of arrays has one for each element."""

    source: Port
    target: Port
    conversion: Conversion
    connection: Connection

    def __str__(self) -> str:
        return f"{self.source.terminal} -> {self.target.terminal}"

    def allowed_range(self) -> tuple[float, float]:
        """The `min` and `max` that its target declares, with room for rounding."""
        elements = filter(None, (self.source.element, self.target.element))
        is_single = any(each.variable.type == "Float32" for each in elements)
        rounding = _SINGLE_ROUNDING if is_single else _ROUNDING
        least, greatest = self._declared("min"), self._declared("max")
        return (
            -math.inf if least is None else least - rounding * abs(least),
            math.inf if greatest is None else greatest + rounding * abs(greatest),
        )

    def warning_of(self, value: float) -> str:
        """For one that arrives outside the allowed range, as NaN always does."""
        source, target = self.source.terminal, self.target.terminal
        if math.isnan(value):  # A comparison with it is false, so the target may hide it.
            return f"{source} is NaN, and is passed on to another component"
        least, _ = self.allowed_range()
        side, end = ("below", "min") if value < least else ("above", "max")
        return f"{source} takes {target} {side} the FMU's {end} of {self._declared(end):.12g}"

    def _declared(self, end: str) -> float | None:
        element = self.target.element
        return finite(declared(element.variable, end)) if element else None


class Wiring:
    def __init__(self, connections: list[Connection], ports: Mapping[str, Ports]) -> None:
        self._ports = ports
        self.into: dict[Hashable, Wire] = {}
        """By the alias key of its target."""
        sentences = set()
        for connection in connections:
            for wire in self._wires_of(connection):
                if (other := self.into.setdefault(wire.target.alias_key, wire)) is not wire:
                    raise connection.error(
                        f"{wire.target.terminal} has two sources, since {other.connection.place} "
                        f"has {other}; keep one, or add them up in a component"
                    )
                quantities = wire.source.quantity, wire.target.quantity
                subject = str(connection)
                sentences.add(sentence_on(subject, connection.chain, *quantities, wire.conversion))
                taker = wire.target.element
                is_a_double = not wire.source.element or wire.conversion != UNCHANGED
                if taker and taker.variable.type == "Float32" and is_a_double:
                    sentences.add(f"{subject} is rounded to a Float32, of about 7 digits.")
        self.wires = sorted(self.into.values(), key=lambda wire: wire.target.terminal)
        self.conversions = sorted(filter(None, sentences))

    def wires_into(self, component: str) -> list[Wire]:
        return [wire for wire in self.wires if wire.target.terminal.component == component]

    def wires_from(self, component: str) -> list[Wire]:
        return [wire for wire in self.wires if wire.source.terminal.component == component]

    def _wires_of(self, connection: Connection) -> list[Wire]:
        self._require_direction(connection)
        source, target = connection.source, connection.target
        try:
            sources = self._ports[source.component].sources(source.variable)
            targets = self._ports[target.component].targets(target.variable)
        except UserError as error:
            raise connection.error(str(error)) from None
        if (given := _shape(sources)) != (taken := _shape(targets)):
            has_python = not (sources[0].element and targets[0].element)
            hint = ". A Python model has one number for each name" if has_python else ""
            raise connection.error(
                f"the dimensions differ: {source} has size {given}, and {target} has size {taken}; "
                f"connect their elements one by one, as in a.y[1] -> b.u{hint}"
            )
        wires = []
        for start, end in zip(sources, targets, strict=True):
            if misfit := self._misfit(start, end, connection.chain.is_transformed):
                raise connection.error(misfit)
            try:
                conversion = conversion_along(connection.chain, start.quantity, end.quantity)
            except UnitError as error:
                raise connection.error(str(error)) from None
            wires.append(Wire(start, end, conversion, connection))
        return wires

    def _require_direction(self, connection: Connection) -> None:
        source, target = connection.source, connection.target
        starts_at_input = self._ports[source.component].has_causality(source.variable, "input")
        ends_at_output = self._ports[target.component].has_causality(target.variable, "output")
        if not (starts_at_input or ends_at_output):
            return
        reason = f"{source} is an input" if starts_at_input else f"{target} is an output"
        are_both_fmus = all(
            isinstance(self._ports[end.component], FmuPorts) for end in (source, target)
        )
        if are_both_fmus and starts_at_input != ends_at_output:
            raise connection.error(f"{reason}; a connection runs from an output to an input")
        raise connection.error(f"it runs the wrong way, as {reason}; write {target} -> {source}")

    def _misfit(self, source: Port, target: Port, is_transformed: bool) -> str | None:
        for port in source, target:
            if port.element and (kind := port.element.variable.type) in NOT_NUMBERS:
                return f"{port.terminal} is a {kind}; only numbers and Booleans can be connected"
            if port.element and is_transformed and kind not in REALS:
                return f"{port.terminal} is not a real number; remove the LinearTransformation"
        if not (source.element and target.element):
            return None
        given, taken = source.element.variable, target.element.variable
        if _fits(given, self._c_type(source), taken, self._c_type(target)):
            return None
        return (
            f"the types differ: {source.terminal} is {_type_name(given)}, and {target.terminal} is "
            f"{_type_name(taken)}; {_CONVERT_BETWEEN}"
        )

    def _c_type(self, port: Port) -> Any:
        owner = self._ports[port.terminal.component]
        assert isinstance(owner, FmuPorts) and port.element
        return owner.variables.accessor(port.element.variable)[1]


def _fits(source: Any, source_c_type: Any, target: Any, target_c_type: Any) -> bool:
    """Whether every value of the variable `source` means the same in `target`."""
    if source.type in REALS:
        return target.type in REALS and (target.type != "Float32" or source.type == "Float32")
    if "Int" in source.type and "Int" in target.type:
        (least, greatest), (floor, ceiling) = limits_of(source_c_type), limits_of(target_c_type)
        return floor <= least and greatest <= ceiling
    if source.type == target.type == "Enumeration":
        return items_of(source).items() <= items_of(target).items()
    return source.type == target.type


def _type_name(variable: Any) -> str:
    if variable.type != "Enumeration":
        return variable.type
    items = ", ".join(f"{name}={number}" for name, number in items_of(variable).items())
    return f"an Enumeration of {items:.100}"


def _shape(ports: list[Port]) -> str:
    """Such as `2 x 3`. A dimension of size 1 changes no element's place, so it is left out."""
    sizes = shape_of_elements(port.terminal.variable for port in ports)
    return " x ".join(str(size) for size in sizes if size > 1) or str(len(ports))
