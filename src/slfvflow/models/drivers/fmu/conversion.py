"""The scenarios' values in the FMU's units, and a sentence on each name where one has a unit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from slfvflow.models.drivers.base import Units, went_in_as_written
from slfvflow.models.drivers.fmu.numbers import as_double
from slfvflow.models.drivers.fmu.units import UNCHANGED, Conversion, UnitDefinitions, UnitError
from slfvflow.models.drivers.fmu.variables import (
    Element,
    declared,
    is_difference,
    name_that_says_difference,
)
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.support.errors import UserError


class Converter:
    def __init__(self, description: Any, label: str, outputs: Mapping[str, Element]) -> None:
        self._definitions, self._label = UnitDefinitions(description), label
        declaring = {name: unit for name, each in outputs.items() if (unit := _unit_of(each))}
        self.units = Units(declaring, {}, [])

    def converted(self, space: InputSpace, elements: Mapping[str, list[Element]]) -> InputSpace:
        """Whole columns are converted, so that both loops and the ramps need not know of units."""
        columns = {}
        for name, written in space.units.items():
            conversions = [self._conversion(element, written) for element in elements[name]]
            self._describe(name, written, elements[name], conversions)
            if name in space.ramps and any(each.inverse for each in conversions):
                raise UserError(
                    f"{self._label}: '{name}' is a ramp, and a straight line in {written} is none "
                    "in the FMU's unit; write the table in that unit"
                )
            if set(conversions) != {UNCHANGED}:
                pairs = zip(elements[name], conversions, strict=True)
                changed = next(element for element, each in pairs if each != UNCHANGED)
                self.units.converted[name] = declared(changed.variable, "unit")
                columns[name] = self._column(name, space, conversions)
        for name in (each for each in space.names if each not in space.units):
            for fmu_unit in dict.fromkeys(filter(None, map(_unit_of, elements[name]))):
                self.units.conversions.append(
                    f"'{name}' was given in no known unit, so it is taken to be in the FMU's "
                    f"{fmu_unit}."
                )
        if not columns:
            return space
        every = [columns.get(name) or space.column(name) for name in space.names]
        return replace(space, values=tuple(zip(*every, strict=True)))

    def describe_constants(self, elements: Mapping[str, list[Element]]) -> None:
        """The config has no way to give them a unit, and an SSP file's are converted by now."""
        units = {name: _unit_of(each[0]) for name, each in elements.items()}
        if listed := [f"{name} in {unit}" for name, unit in units.items() if unit]:
            self.units.conversions.append(
                f"The FMU gets these parameters in its own units: {', '.join(listed):.1000}."
            )

    def _conversion(self, element: Element, written: str) -> Conversion:
        if not (fmu_unit := _unit_of(element)):
            return UNCHANGED
        try:
            return self._definitions.conversion(written, fmu_unit, is_difference(element.variable))
        except UnitError as reason:
            raise UserError(
                f"{self._label}: '{element.name}' is in {fmu_unit}, and the table gives it in "
                f"{written:.60}: {reason}. Write the table in {fmu_unit}, or in a unit that "
                "converts to it"
            ) from None

    def _describe(
        self, name: str, written: str, elements: list[Element], conversions: list[Conversion]
    ) -> None:
        takes_no_offset = all(is_difference(each.variable) for each in elements)
        for fmu_unit, conversion in dict.fromkeys(
            zip(map(_unit_of, elements), conversions, strict=True)
        ):
            if not fmu_unit:
                sentence = went_in_as_written(name, written)
            elif conversion == UNCHANGED:
                as_what = ", as a difference" if takes_no_offset and written != fmu_unit else ""
                sentence = (
                    f"'{name}' went in as written, in {written}: the FMU has it in {fmu_unit}"
                    f"{as_what}."
                )
            else:
                sentence = (
                    f"'{name}' was converted from {written} to the FMU's {fmu_unit}: "
                    f"x went in as {conversion.formula()}."
                )
            self.units.conversions.append(sentence)
        for label in dict.fromkeys(name_that_says_difference(each.variable) for each in elements):
            if label:
                self.units.conversions.append(
                    f"'{name}' is taken as a difference, with no offset, since its quantity or "
                    f"type is named {label}."
                )

    def _column(self, name: str, space: InputSpace, conversions: list[Conversion]) -> list[Value]:
        def convert_part(part: Value, conversion: Conversion) -> float:
            number = None if isinstance(part, bool) else as_double(part)
            try:
                if number is not None:
                    return conversion.apply(number)
            except (ZeroDivisionError, OverflowError):
                pass
            raise UserError(
                f"{self._label}: '{name}' is given as {part!r:.60}, which cannot be converted "
                f"from {space.units[name]} to {self.units.converted[name]}"
            )

        @lru_cache(maxsize=None, typed=True)
        def convert(value: Value) -> Value:
            if len(conversions) == 1:
                return convert_part(value, conversions[0])
            parts = str(value).split()
            if len(parts) != len(conversions):
                return value  # It is refused for its size.
            return " ".join(map(repr, map(convert_part, parts, conversions)))

        return [convert(value) for value in space.column(name)]


def _unit_of(element: Element) -> str | None:
    return declared(element.variable, "unit")
