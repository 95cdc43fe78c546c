"""Convert a table's values to the units of an FMU's variables.

The arithmetic is exact and rounds once, so that 80 degC is the same number as 353.15 in a property.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from slfvflow.models.drivers.unit_names import BASE_UNITS, Meaning, meaning_of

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

    def conversion(self, written: str, own: str, is_difference: bool) -> Conversion:
        """From the unit `written` to the FMU's `own`. A difference takes no offset."""
        if written == own:
            return UNCHANGED
        found = self._from_display_unit(written, own) or self._through_base_units(written, own)
        return found._replace(offset=Fraction(0)) if is_difference else found

    def _from_display_unit(self, written: str, own: str) -> Conversion | None:
        for display in self._units[own].displayUnits if own in self._units else ():
            if display.name == written:
                factor, offset = _scale(display)
                if display.inverse:
                    return Conversion(factor, inverse=True)
                return Conversion(1 / factor, -offset / factor)
        return None

    def _through_base_units(self, written: str, own: str) -> Conversion:
        if not (target := self._meaning(own)):
            raise UnitError(f"the FMU does not define {own}, and it is no known unit")
        fitting = set()
        for source in self._own_meanings(written):
            if conversion := _between(source, target):
                fitting.add(conversion)
        if len({conversion.formula() for conversion in fitting}) > 1:
            raise UnitError(f"the FMU defines {written} in more than one way")
        if fitting:
            return min(fitting)
        if not (known := self._meaning(written)):
            raise UnitError(f"the FMU does not define {written}, and it has no one known meaning")
        if conversion := _between(known, target):
            return conversion
        if known.powers == target.powers:
            raise UnitError("only one of them has an angle, so a factor of 2 pi is in doubt")
        hint = f" ({_HINTS[written]})" if written in _HINTS else ""
        raise UnitError(f"they are of different dimensions{hint}")

    def _own_meanings(self, name: str) -> Iterator[Meaning]:
        """As a unit of the FMU, or else as a display unit of any."""
        if meaning := self._defined(name):
            yield meaning
            return
        for unit in self._units.values():
            display = self._from_display_unit(name, unit.name)
            if display and not display.inverse and (base := self._meaning(unit.name)):
                offset = base.factor * display.offset + base.offset
                factor = base.factor * display.factor
                yield Meaning(base.powers, base.angle, factor, offset)

    def _meaning(self, name: str) -> Meaning | None:
        return self._defined(name) or meaning_of(name)

    def _defined(self, name: str) -> Meaning | None:
        if name not in self._units or not (base := self._units[name].baseUnit):
            return None
        powers = tuple(getattr(base, each) for each in BASE_UNITS)
        defined = Meaning(powers, base.rad, *_scale(base))
        known = meaning_of(name)
        if not known or known.powers != powers:
            return defined
        # Some tools leave the radian out, and then define rad/s just as they do Hz.
        if known.angle and not defined.angle:
            return known
        return defined._replace(counts_turns=known.counts_turns)


def _between(source: Meaning, target: Meaning) -> Conversion | None:
    if source.powers != target.powers:
        return None
    factor = source.factor / target.factor
    if source.angle != target.angle:
        if not (source.counts_turns and target.counts_turns):
            return None
        factor *= _TURN ** (target.angle - source.angle)
    return Conversion(factor, (source.offset - target.offset) / target.factor)


def _scale(definition: Any) -> tuple[Fraction, Fraction]:
    factor, offset = definition.factor, definition.offset
    if not (factor and math.isfinite(factor) and math.isfinite(offset)):
        raise UnitError(f"the FMU defines a unit with the factor {factor} and the offset {offset}")
    return _exactly(factor), _exactly(offset)


def _exactly(number: float) -> Fraction:
    """The decimal that was written, and not the double nearest to it."""
    return Fraction(repr(number))
