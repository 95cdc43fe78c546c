"""The tree that the text of a property parses to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from slfvflow.expressions.parser import ExpressionError

FOREVER = 2**40
"""A number of samples that no scenario reaches."""

FUNCTIONS = dict.fromkeys(("abs", "sqrt", "exp", "ln", "sin", "cos"), (1,)) | {
    "log": (1, 2),
    "pow": (2,),
    "min": range(2, 1000),
    "max": range(2, 1000),
}
"""The numbers of arguments that each takes."""
ARITHMETIC = frozenset({"+", "-", "*", "/", "%", "negative", "sum", *FUNCTIONS})
ORDERINGS = frozenset({"<", "<=", ">", ">="})
EQUALITIES = frozenset({"==", "!="})
CONNECTIVES = frozenset({"not", "and", "or", "implies", "iff", "xor"})
NEIGHBOURS = frozenset({"next", "s_next", "prev", "s_prev"})
EDGES = frozenset({"rise", "fall"})
FUTURE = frozenset({"always", "eventually", "until", "unless", "next", "s_next"})
PAST = frozenset({"historically", "once", "since", "prev", "s_prev", *EDGES})
LOGICAL = CONNECTIVES | FUTURE | PAST


class Window(NamedTuple):
    """The seconds that a temporal operator looks at, counted from now. Both ends are included."""

    first: float = 0.0
    last: float = math.inf

    def __str__(self) -> str:
        return f"[{self.first:.12g}:{self.last:.12g}]"

    def samples(self, period: float) -> tuple[int, int]:
        """How many samples from now the first and the last one inside the window lie."""
        first, last = math.ceil(_periods(self.first, period)), int(_periods(self.last, period))
        if first > last:
            raise self.holds_no_sample(period)
        return first, last

    def holds_no_sample(self, period: float) -> ExpressionError:
        return ExpressionError(
            f"the window {self} holds no sample, as there is one every {period:.12g} s; "
            "widen it, or set simulator.sample_period"
        )


UNBOUNDED = Window()


class Spelling(NamedTuple):
    """A word of the config, and what it was taken for: a signal, definition, value or `step`."""

    written: str
    meaning: str
    is_value: bool = False


@dataclass(frozen=True)
class Formula:
    """An operator over its operands, or a leaf: `name`, `text`, `number`, `true` or `false`.

    Once its words are resolved, a `name` is a signal and a `text` is a named value, each in its own
    spelling, and `step` is a leaf of its own.
    """

    operator: str
    operands: tuple["Formula", ...] = ()
    window: Window = UNBOUNDED
    text: str = ""
    """What a leaf says, without its quotes."""
    premise: str = field(default="", compare=False)
    """For `implies`, its left side as written."""
    lag: int = 0
    """For a name, how many times `previous` stands around it."""
    quoted: bool = field(default=False, compare=False)
    """Whether a name stood in backticks."""
    is_grouped: bool = field(default=False, compare=False)
    """Whether it stood in parentheses."""
    unresolved_leaf: tuple[str, str] | None = field(default=None, compare=False)
    """The operator and the text that a leaf had before it was resolved."""
    spellings: tuple[Spelling, ...] = field(default=(), compare=False)
    """The words that stand for this part. Through definitions, there may be several."""
    is_scenario_definition: bool = False
    """The value of such a definition is worked out exactly."""
    is_integer: bool = False
    """Whether a number was written with no point and no exponent."""

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def size(self) -> int:
        return 1 + sum(operand.size for operand in self.operands)

    def parts(self) -> Iterator["Formula"]:
        """Itself and all below it, in the order of the text."""
        yield self
        for operand in self.operands:
            yield from operand.parts()

    def outline(self) -> list[object]:
        """What it says, as data, whatever the spaces, brackets and comments in its text."""
        operator, text = self.unresolved_leaf or (self.operator, self.text)
        operands = [operand.outline() for operand in self.operands]
        return [operator, text, *map(float, self.window), self.lag, *operands]

    def resolution(self) -> list[object]:
        """What each part of the outline has turned out to be."""
        return [[part.operator, part.text, part.is_scenario_definition] for part in self.parts()]

    @property
    def is_word(self) -> bool:
        """Whether this was written as a name, whatever it has turned out to mean."""
        operator, _ = self.unresolved_leaf or (self.operator, self.text)
        return operator == "name"

    @property
    def is_number(self) -> bool:
        """Whether this can only be a number. A name may be a number or a condition."""
        return self.operator in ("number", "step") or self.operator in ARITHMETIC

    @property
    def is_condition(self) -> bool:
        """Whether this can only be true or false."""
        if self.operator == "if":
            return any(branch.is_condition for branch in self.operands[1:])
        return not self.is_number and self.operator not in ("name", "text")

    @property
    def looks_ahead(self) -> bool:
        """Whether every part stands under a future operator, and so says when it applies."""
        if self.operator in CONNECTIVES:
            return all(operand.looks_ahead for operand in self.operands)
        return self.operator in FUTURE

    @property
    def has_outermost_bounds(self) -> bool:
        """Whether a window is counted from the start of the scenario, other than `[0:0]`."""
        if self.operator in CONNECTIVES:
            return self.looks_ahead and any(part.has_outermost_bounds for part in self.operands)
        return self.operator in FUTURE and self.window not in (UNBOUNDED, Window(0, 0))


def _periods(seconds: float, period: float) -> float:
    """A bound that misses a sample only by rounding is taken to lie on it."""
    periods = min(seconds / period, FOREVER)
    return round(periods) if math.isclose(periods, round(periods), rel_tol=1e-9) else periods
