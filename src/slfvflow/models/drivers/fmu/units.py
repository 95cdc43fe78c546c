"""Convert a table's values to the units of an FMU's variables.

The arithmetic is exact and rounds once, so that 80 degC is the same number as 353.15 in a property.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from slfvflow.models.drivers.fmu.unit_names import BASE_UNITS, BaseUnitForm, pint_definition

_TURN = 2 * Fraction("3.1415926535897932384626433832795028841971693993751")
_HINTS = {
    "C": "C is the coulomb; for a temperature write degC",
    "F": "F is the farad; for a temperature write degF",
    "g": "g is the gram; for an acceleration write g_n",
}


class UnitError(Exception):
    """Why a unit cannot be converted."""


class Conversion(NamedTuple):
    """A value becomes `factor * value + offset`, or if `inverse`, `factor / value`."""

    factor: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    inverse: bool = False

    def apply(self, value: float) -> float:
        if not math.isfinite(value):
            return float(self.factor) / value if self.inverse else float(self.factor) * value
        written = _exactly(value)
        return float(self.factor / written if self.inverse else self.factor * written + self.offset)

    def formula(self) -> str:
        factor = f"{float(self.factor):.9g}"
        if self.inverse:
            return f"{factor} / x"
        scaled = "x" if self.factor == 1 else f"{factor} x"
        sign = "-" if self.offset < 0 else "+"
        return f"{scaled} {sign} {float(abs(self.offset)):.9g}" if self.offset else scaled


UNCHANGED = Conversion()


class UnitDefinitions:
    """An FMU's own units and display units, with pint behind them."""

    def __init__(self, description: Any) -> None:
        self._units = {unit.name: unit for unit in description.unitDefinitions}

    def conversion(self, table_unit: str, fmu_unit: str, is_difference: bool) -> Conversion:
        """A difference takes no offset."""
        if table_unit == fmu_unit:
            return UNCHANGED
        found = self._from_display_unit(table_unit, fmu_unit) or self._through_base_units(
            table_unit, fmu_unit
        )
        return found._replace(offset=Fraction(0)) if is_difference else found

    def _from_display_unit(self, table_unit: str, fmu_unit: str) -> Conversion | None:
        for display in self._units[fmu_unit].displayUnits if fmu_unit in self._units else ():
            if display.name == table_unit:
                factor, offset = _scale(display)
                if display.inverse:
                    return Conversion(factor, inverse=True)
                return Conversion(1 / factor, -offset / factor)
        return None

    def _through_base_units(self, table_unit: str, fmu_unit: str) -> Conversion:
        if not (target := self._fmu_or_pint_definition(fmu_unit)):
            raise UnitError(f"the FMU does not define {fmu_unit}, and it is no known unit")
        fitting = set()
        for source in self._fmu_definitions_or_displays(table_unit):
            if conversion := _between(source, target):
                fitting.add(conversion)
        if not all(_agree(one, other) for one in fitting for other in fitting):
            raise UnitError(f"the FMU defines {table_unit} in more than one way")
        if fitting:
            return min(fitting)  # Any will do, as long as it is the same in every run.
        if not (known := self._fmu_or_pint_definition(table_unit)):
            raise UnitError(
                f"the FMU does not define {table_unit}, and it has no one known meaning"
            )
        if conversion := _between(known, target):
            return conversion
        if known.powers == target.powers:
            raise UnitError("only one of them has an angle, so a factor of 2 pi is in doubt")
        hint = f" ({_HINTS[table_unit]})" if table_unit in _HINTS else ""
        raise UnitError(f"they are of different dimensions{hint}")

    def _fmu_definitions_or_displays(self, name: str) -> Iterator[BaseUnitForm]:
        """As a unit of the FMU, or else as a display unit of any."""
        if meaning := self._fmu_definition(name):
            yield meaning
            return
        for unit in self._units.values():
            display = self._from_display_unit(name, unit.name)
            if (
                display
                and not display.inverse
                and (base := self._fmu_or_pint_definition(unit.name))
            ):
                offset = base.factor * display.offset + base.offset
                factor = base.factor * display.factor
                yield BaseUnitForm(base.powers, base.angle, factor, offset)

    def _fmu_or_pint_definition(self, name: str) -> BaseUnitForm | None:
        return self._fmu_definition(name) or pint_definition(name)

    def _fmu_definition(self, name: str) -> BaseUnitForm | None:
        if name not in self._units or not (base := self._units[name].baseUnit):
            return None
        powers = tuple(getattr(base, each) for each in BASE_UNITS)
        defined = BaseUnitForm(powers, base.rad, *_scale(base))
        known = pint_definition(name)
        if not known or known.powers != powers:
            return defined
        # Some tools leave the radian out, and then define rad/s just as they do Hz.
        if known.angle and not defined.angle:
            return known
        if _has_scale(known) and not _has_scale(defined):
            raise UnitError(f"the FMU defines {name} without the factor or offset of that unit")
        return defined._replace(counts_turns=known.counts_turns, is_difference=known.is_difference)


def _between(source: BaseUnitForm, target: BaseUnitForm) -> Conversion | None:
    if source.powers != target.powers:
        return None
    factor = source.factor / target.factor
    if source.angle != target.angle:
        if not (source.counts_turns and target.counts_turns):
            return None
        factor *= _TURN ** (target.angle - source.angle)
    if source.is_difference or target.is_difference:
        return Conversion(factor)
    return Conversion(factor, (source.offset - target.offset) / target.factor)


def _has_scale(unit: BaseUnitForm) -> bool:
    return unit.factor != 1 or unit.offset != 0


def _agree(one: Conversion, other: Conversion) -> bool:
    """To nine digits, as an FMU's factors are rounded."""
    return math.isclose(one.factor, other.factor) and math.isclose(one.offset, other.offset)


def _scale(definition: Any) -> tuple[Fraction, Fraction]:
    factor, offset = definition.factor, definition.offset
    if not (factor and math.isfinite(factor) and math.isfinite(offset)):
        raise UnitError(f"the FMU defines a unit with the factor {factor} and the offset {offset}")
    return _exactly(factor), _exactly(offset)


def _exactly(number: float) -> Fraction:
    """The decimal that was written, and not the double nearest to it."""
    return Fraction(repr(number))
