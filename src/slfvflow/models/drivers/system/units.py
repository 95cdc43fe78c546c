"""What units and linear transformations do to a value between two variables."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, NamedTuple

from slfvflow.config.system_structure import TransformChain
from slfvflow.models.drivers.fmu.unit_names import BASE_UNITS, pint_definition
from slfvflow.models.drivers.fmu.units import UNCHANGED, Conversion, UnitDefinitions, UnitError
from slfvflow.models.drivers.fmu.variables import Element, declared, is_difference

_ROUNDED_FACTOR = 1e-5


class Quantity(NamedTuple):
    """What a model declares of a variable's unit. A Python model declares nothing."""

    unit: str | None = None
    is_difference: bool = False
    definitions: Iterable[Any] = ()

    @classmethod
    def of(cls, element: Element, description: Any) -> "Quantity":
        unit = declared(element.variable, "unit")
        return cls(unit, is_difference(element.variable), description.unitDefinitions)


def conversion_along(chain: TransformChain, source: Quantity, target: Quantity) -> Conversion:
    """Raises UnitError, with advice."""
    every = [*chain.definitions, *source.definitions, *target.definitions]
    definitions = _merged(every)

    def between(unit: str | None, other: str | None) -> Conversion:
        if not (unit and other):
            return UNCHANGED
        for name in unit, other:
            _require_one_meaning(name, every)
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

    *transforms, last = chain.transforms
    for written, own in (chain.unit, source.unit), (last.unit, target.unit):
        if between(written, own) != UNCHANGED:
            raise UnitError(f"a connector is in {written}, and its FMU has {own}; declare {own}")

    total, unit, transformed_in_unknown_unit = UNCHANGED, source.unit or chain.unit, False
    for transform in (*transforms, last._replace(unit=target.unit or last.unit)):
        converted = between(unit, transform.unit) if transform.converts else UNCHANGED
        if transformed_in_unknown_unit and converted != UNCHANGED:
            raise UnitError(
                f"it is transformed at a connector that may be in {unit} or in {transform.unit}; "
                "give that connector a unit"
            )
        transformed = Conversion(Fraction(repr(transform.factor)), Fraction(repr(transform.offset)))
        total = _composed(_composed(total, converted), transformed)
        transformed_in_unknown_unit = not transform.unit and (
            transformed_in_unknown_unit or transformed != UNCHANGED
        )
        unit = (transform.unit or unit) if transform.converts else transform.unit
    return total


def sentence_on(
    subject: str, chain: TransformChain, source: Quantity, target: Quantity, conversion: Conversion
) -> str | None:
    """None if there is nothing to say: the two units are the same, or there are none."""
    before, after = source.unit or chain.unit, target.unit or chain.transforms[-1].unit
    units = f"from {before or 'no unit'} to {after or 'no unit'}"
    if conversion != UNCHANGED:
        how = "transformed" if chain.is_transformed else "converted"
        within = f" {units}" if before != after else ""
        return f"{subject} is {how}{within}: x goes in as {conversion.formula()}."
    if before == after:
        return None
    if not (before and after):
        reason = "only one end declares a unit"
    elif not all(each.converts for each in chain.transforms):
        reason = "the file sets suppressUnitConversion"
    elif chain.is_transformed:
        reason = "its transformation undoes the conversion"
    elif source.is_difference or target.is_difference:
        reason = "it is named or declared as a difference (relativeQuantity), which takes no offset"
    else:
        reason = "the two units are equal"
    return f"{subject} goes unchanged {units}, as {reason}."


def _merged(every: list[Any]) -> UnitDefinitions:
    """A unit's definition in base units counts before a bare name, or a display unit, like it."""
    bases = {unit.name: unit.baseUnit for unit in every if unit.baseUnit}
    displays: dict[str, list[Any]] = {unit.name: [] for unit in every}
    for unit in every:
        displays[unit.name] += (each for each in unit.displayUnits if each.name not in bases)
    units = [
        SimpleNamespace(name=name, baseUnit=bases.get(name), displayUnits=own)
        for name, own in displays.items()
    ]
    return UnitDefinitions(SimpleNamespace(unitDefinitions=units))


def _require_one_meaning(name: str, every: list[Any]) -> None:
    """The radian is not compared, since some tools leave it out. Some leave out the scale too."""
    bases = [unit.baseUnit for unit in every if unit.name == name and unit.baseUnit]
    powers = {tuple(getattr(base, each) for each in BASE_UNITS) for base in bases}
    scales = {(base.factor, base.offset) for base in bases}
    if len(scales) > 1 and pint_definition(name):
        scales.discard((1, 0))
    have_one_scale = all(
        math.isclose(one, other, rel_tol=_ROUNDED_FACTOR)
        for pair in pairwise(scales)
        for one, other in zip(*pair, strict=True)
    )
    if len(list(filter(any, powers))) > 1 or not have_one_scale:
        raise UnitError(
            f"the system's files define {name} in more than one way; rename one of those units, "
            "or convert the value in a component between the two"
        )


def _composed(first: Conversion, second: Conversion) -> Conversion:
    return Conversion(second.factor * first.factor, second.factor * first.offset + second.offset)
