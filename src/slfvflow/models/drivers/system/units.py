"""What units and linear transformations do to a value between two variables."""

from collections.abc import Iterable
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, NamedTuple

from slfvflow.config.system_structure import Passage
from slfvflow.models.drivers.fmu.units import UNCHANGED, Conversion, UnitDefinitions, UnitError
from slfvflow.models.drivers.fmu.variables import Element, declared


class Quantity(NamedTuple):
    """What a model declares of a variable's unit. A Python model declares nothing."""

    unit: str | None = None
    is_difference: bool = False
    definitions: Iterable[Any] = ()

    @classmethod
    def of(cls, element: Element, description: Any) -> "Quantity":
        is_difference = element.variable.relativeQuantity
        if is_difference is None:
            is_difference = declared(element.variable, "relativeQuantity")
        unit = declared(element.variable, "unit")
        return cls(unit, bool(is_difference), description.unitDefinitions)


def conversion_along(passage: Passage, source: Quantity, target: Quantity) -> Conversion:
    """Raises UnitError, with advice."""
    every = [*passage.definitions, *source.definitions, *target.definitions]
    definitions = UnitDefinitions(SimpleNamespace(unitDefinitions=every))

    def between(unit: str | None, other: str | None) -> Conversion:
        if not (unit and other):
            return UNCHANGED
        try:
            found = definitions.conversion(
                unit, other, source.is_difference or target.is_difference
            )
            if found.inverse:
                raise UnitError("one is the inverse of the other")
        except UnitError as reason:
            raise UnitError(
                f"{unit} cannot be converted to {other}: {reason}. Choose another variable, or "
                "convert the value in a component between the two"
            ) from None
        return found

    *hops, last = passage.hops
    for written, own in (passage.unit, source.unit), (last.unit, target.unit):
        if between(written, own) != UNCHANGED:
            raise UnitError(f"a connector is in {written}, and its FMU has {own}; declare {own}")

    whole, unit, is_in_doubt = UNCHANGED, source.unit or passage.unit, False
    for hop in (*hops, last._replace(unit=target.unit or last.unit)):
        converted = between(unit, hop.unit) if hop.converts else UNCHANGED
        if is_in_doubt and converted != UNCHANGED:
            raise UnitError(
                f"it is transformed at a connector that may be in {unit} or in {hop.unit}; "
                "give that connector a unit"
            )
        transformed = Conversion(Fraction(repr(hop.factor)), Fraction(repr(hop.offset)))
        whole = _composed(_composed(whole, converted), transformed)
        is_in_doubt = not hop.unit and (is_in_doubt or transformed != UNCHANGED)
        unit = (hop.unit or unit) if hop.converts else hop.unit
    return whole


def sentence_on(
    subject: str, passage: Passage, source: Quantity, target: Quantity, conversion: Conversion
) -> str | None:
    """None if there is nothing to say: the two units are the same, or there are none."""
    before, after = source.unit or passage.unit, target.unit or passage.hops[-1].unit
    units = f"from {before or 'no unit'} to {after or 'no unit'}"
    if conversion != UNCHANGED:
        how = "transformed" if passage.is_transformed else "converted"
        within = f" {units}" if before != after else ""
        return f"{subject} is {how}{within}: x goes in as {conversion.formula()}."
    return f"{subject} goes unchanged {units}." if before != after else None


def _composed(first: Conversion, second: Conversion) -> Conversion:
    return Conversion(second.factor * first.factor, second.factor * first.offset + second.offset)
