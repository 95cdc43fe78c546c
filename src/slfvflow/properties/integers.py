"""Rows of whole numbers of any size, with no rounding.

A row holds floats, which are exact for whole numbers up to 2^53. So an integer is a few rows, its
*limbs*: the first, plus the second times `_BASE`, and so on. Each limb has a bound that is known
beforehand, and carries are made only where a bound would grow too large. Most need a single limb.
"""

from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.program import Assembler, Op, Row
from slfvflow.support.limits import MOST_STEPS

_BASE = 2**22
_LARGEST_LIMB = 2**52
_MOST_LIMBS = 40
"""So that the sum of the limbs stays within the range of floats."""
_MOST_INSTRUCTIONS = 50_000
TOO_LONG = (
    "exact arithmetic on these inputs needs too many digits; round their values, or simplify it"
)


class Limb(NamedTuple):
    row: Row
    bound: int
    """No value of the row is larger in size."""


Integer = tuple[Limb, ...]


def bound_of(integer: Integer) -> int:
    return sum(limb.bound * _BASE**place for place, limb in enumerate(integer))


class Integers:
    def __init__(self, assembler: Assembler) -> None:
        self._assembler, self._emit = assembler, assembler.emit
        self._zero = Limb(assembler.constant(0.0), 0)
        self._last_instruction = len(assembler) + _MOST_INSTRUCTIONS

    def constant(self, value: int) -> Integer:
        return self.table([value], lambda limb: self._assembler.constant(limb[0]))

    def table(self, values: Sequence[int], row_of: Callable[[list[float]], Row]) -> Integer:
        """`row_of` makes a row from one limb of each of the values."""
        limbs: list[Limb] = []
        while (largest := max(map(abs, values))) > (_BASE if limbs else _LARGEST_LIMB):
            limbs.append(Limb(row_of([float(value % _BASE) for value in values]), _BASE))
            values = [value // _BASE for value in values]
            self._checked(limbs)
        return (*limbs, Limb(row_of([float(value) for value in values]), largest))

    def negative(self, a: Integer) -> Integer:
        return tuple(Limb(self._assembler.negate(row), bound) for row, bound in a)

    def add(self, a: Integer, b: Integer) -> Integer:
        if _largest(a) + _largest(b) > _LARGEST_LIMB:
            a, b = self._carried(a), self._carried(b)
        return self._checked(
            [self._add_limbs(*pair) for pair in zip_longest(a, b, fillvalue=self._zero)]
        )

    def subtract(self, a: Integer, b: Integer) -> Integer:
        return self.add(a, self.negative(b))

    def multiply(self, a: Integer, b: Integer) -> Integer:
        if _largest(a) * _largest(b) * min(len(a), len(b)) > _LARGEST_LIMB:
            a, b = self._carried(a), self._carried(b)
        limbs = [self._zero] * (len(a) + len(b) - 1)
        for i, x in enumerate(a):
            for j, y in enumerate(b):
                product = Limb(self._emit(Op.MULTIPLY, x.row, y.row), x.bound * y.bound)
                limbs[i + j] = self._add_limbs(limbs[i + j], product)
        return self._checked(limbs)

    def times_constant(self, a: Integer, factor: int) -> Integer:
        return a if factor == 1 else self.multiply(a, self.constant(factor))

    def summed_over_steps(self, a: Integer, terms: int, add_up: Callable[[Row], Row]) -> Integer:
        """`add_up` gives the sum of at most `terms` values of a row, from a running sum of all."""
        if _largest(a) * MOST_STEPS > _LARGEST_LIMB:
            a = self._carried(a)
        return self._checked([Limb(add_up(row), bound * terms) for row, bound in a])

    def remainder(self, a: Integer, modulus: int) -> Integer:
        """With the sign of the modulus, as in Python. By long division in base 2."""
        if modulus < 0:
            return self.negative(self.remainder(self.negative(a), -modulus))
        bits = (bound_of(a) // modulus + 1).bit_length()
        rest = self.add(a, self.constant(modulus << bits))
        for bit in range(bits, -1, -1):
            reduced = self.subtract(rest, self.constant(modulus << bit))
            rest = self.choose(self.is_negative(reduced), rest, reduced)
        return rest

    def choose(self, condition: Row, chosen: Integer, other: Integer) -> Integer:
        select, pairs = self._assembler.select, zip_longest(chosen, other, fillvalue=self._zero)
        return self._checked(
            [Limb(select(condition, a.row, b.row), max(a.bound, b.bound)) for a, b in pairs]
        )

    def is_negative(self, a: Integer) -> Row:
        return self._emit(Op.BELOW, self.rounded(a), self._zero.row)

    def is_zero(self, a: Integer) -> Row:
        return self._emit(Op.SAME, self.rounded(a), self._zero.row)

    def rounded(self, a: Integer) -> Row:
        """As one float, whose sign is right.

        A partial sum is rounded only past 2^53, and no lower limb is large enough to turn that.
        """
        total, base = a[-1].row, self._assembler.constant(float(_BASE))
        for limb in reversed(a[:-1]):
            total = self._emit(Op.ADD, self._emit(Op.MULTIPLY, total, base), limb.row)
        return total

    def _add_limbs(self, a: Limb, b: Limb) -> Limb:
        if self._zero in (a, b):
            return b if a == self._zero else a
        return Limb(self._emit(Op.ADD, a.row, b.row), a.bound + b.bound)

    def _carried(self, a: Integer) -> Integer:
        """The same number, with no limb above the base."""
        emit, base = self._emit, self._assembler.constant(float(_BASE))
        limbs, (current, *higher) = [], a
        while higher or current.bound > _BASE:
            low = emit(Op.MODULO, current.row, base)
            carry = emit(Op.DIVIDE, emit(Op.SUBTRACT, current.row, low), base)
            limbs.append(Limb(low, _BASE))
            following = higher.pop(0) if higher else self._zero
            current = self._add_limbs(following, Limb(carry, current.bound // _BASE + 1))
        return (*limbs, current)

    def _checked(self, limbs: list[Limb]) -> Integer:
        if len(limbs) > _MOST_LIMBS or len(self._assembler) > self._last_instruction:
            raise ExpressionError(TOO_LONG)
        return tuple(limbs)


def _largest(a: Integer) -> int:
    return max(limb.bound for limb in a)
