"""Rows of fractions, with no rounding. Each is a pair of the integers of `integers.py`."""

from math import lcm
from typing import NamedTuple

from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.integers import TOO_LONG, Integer, Integers, Limb, bound_of
from slfvflow.properties.program import Assembler, Op, Row
from slfvflow.scenarios.constraints.expressions import Number

_DIGITS_OF_A_FLOAT = 15


class Ratio(NamedTuple):
    """`numerator / (scale * divisor)`. Only a division by something that varies has a divisor."""

    numerator: Integer
    scale: int = 1
    divisor: Integer | None = None
    """Never negative."""

    @property
    def fits_a_float(self) -> bool:
        """Whether each of its values is a float, and is also the decimal that the float shows."""
        scale_is_a_power_of_two = self.scale.bit_count() == 1
        if self.divisor or not scale_is_a_power_of_two:
            return False
        # n / 2^k is n * 5^k / 10^k, so its decimal digits are those of n * 5^k.
        decimals = self.scale.bit_length() - 1
        return bool(bound_of(self.numerator) * 5**decimals < 10**_DIGITS_OF_A_FLOAT)


class Ratios:
    def __init__(self, assembler: Assembler) -> None:
        self.integers, self._emit = Integers(assembler), assembler.emit

    def constant(self, value: Number) -> Ratio:
        return Ratio(self.integers.constant(value.numerator), value.denominator)

    def negative(self, a: Ratio) -> Ratio:
        return a._replace(numerator=self.integers.negative(a.numerator))

    def absolute(self, a: Ratio) -> Ratio:
        return a._replace(numerator=self._times_sign_of(a.numerator, a.numerator))

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        a, b = self._over_common_denominator(a, b)
        return a._replace(numerator=self.integers.add(a.numerator, b.numerator))

    def subtract(self, a: Ratio, b: Ratio) -> Ratio:
        return self.add(a, self.negative(b))

    def multiply(self, a: Ratio, b: Ratio) -> Ratio:
        numerator = self.integers.multiply(a.numerator, b.numerator)
        return Ratio(numerator, a.scale * b.scale, self._product(a.divisor, b.divisor))

    def divide(self, a: Ratio, b: Ratio) -> Ratio:
        numerator = self._times_sign_of(b.numerator, self._denominator(b))
        return self.multiply(a, Ratio(numerator, divisor=self.absolute(b).numerator))

    def remainder(self, a: Ratio, b: Ratio, constant: Number | None) -> Ratio:
        """`constant` is the value of `b`, if it has only one."""
        a, b = self._over_common_denominator(a, b)
        if len(a.numerator) == len(b.numerator) == 1:
            (dividend,), (modulus,) = a.numerator, b.numerator
            row = self._emit(Op.MODULO, dividend.row, modulus.row)
            return a._replace(numerator=(Limb(row, modulus.bound),))
        if not constant or a.divisor:
            raise ExpressionError(TOO_LONG)
        return a._replace(numerator=self.integers.remainder(a.numerator, int(constant * a.scale)))

    def least(self, a: Ratio, b: Ratio) -> Ratio:
        return self.choose(self.integers.is_negative(self.subtract(a, b).numerator), a, b)

    def greatest(self, a: Ratio, b: Ratio) -> Ratio:
        return self.choose(self.integers.is_negative(self.subtract(a, b).numerator), b, a)

    def choose(self, condition: Row, chosen: Ratio, other: Ratio) -> Ratio:
        a, b = self._over_common_denominator(chosen, other)
        return a._replace(numerator=self.integers.choose(condition, a.numerator, b.numerator))

    def rounded(self, a: Ratio) -> Row:
        """As one float, whose sign is right."""
        parts = a.numerator, self._denominator(a)
        return self._emit(Op.DIVIDE, *map(self.integers.rounded, parts))

    def rounds_once(self, a: Ratio) -> bool:
        """Whether `rounded` gives the nearest float. If not, its last digit may be off."""
        return len(a.numerator) == len(self._denominator(a)) == 1

    def _over_common_denominator(self, a: Ratio, b: Ratio) -> tuple[Ratio, Ratio]:
        scale, divisor = lcm(a.scale, b.scale), self._product(a.divisor, b.divisor)

        def widened(own: Ratio, other: Ratio) -> Ratio:
            numerator = self.integers.times_constant(own.numerator, scale // own.scale)
            if other.divisor:
                numerator = self.integers.multiply(numerator, other.divisor)
            return Ratio(numerator, scale, divisor)

        return widened(a, b), widened(b, a)

    def _denominator(self, a: Ratio) -> Integer:
        if a.divisor:
            return self.integers.times_constant(a.divisor, a.scale)
        return self.integers.constant(a.scale)

    def _product(self, a: Integer | None, b: Integer | None) -> Integer | None:
        return self.integers.multiply(a, b) if a and b else a or b

    def _times_sign_of(self, sign: Integer, a: Integer) -> Integer:
        """`a`, negated where `sign` is negative."""
        integers = self.integers
        return integers.choose(integers.is_negative(sign), integers.negative(a), a)
