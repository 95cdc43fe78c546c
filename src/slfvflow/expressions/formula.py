"""The tree that the text of a property parses to."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

FOREVER = 2**40
"""A number of steps that no scenario reaches."""

FUNCTIONS = {"abs": 1, "sqrt": 1, "exp": 1, "pow": 2, "min": 2, "max": 2}
ARITHMETIC = frozenset({"+", "-", "*", "/", "negative", *FUNCTIONS})
ORDERINGS = frozenset({"<", "<=", ">", ">="})
EQUALITIES = frozenset({"==", "!="})
CONNECTIVES = frozenset({"not", "and", "or", "implies", "iff", "xor"})
FUTURE = frozenset({"always", "eventually", "until", "unless", "next", "s_next"})
PAST = frozenset({"historically", "once", "since", "prev", "s_prev", "rise", "fall"})
LOGICAL = CONNECTIVES | FUTURE | PAST


class Window(NamedTuple):
    """The steps that a temporal operator looks at, counted from now. Both ends are included."""

    first: int = 0
    last: int = FOREVER


UNBOUNDED = Window()


@dataclass(frozen=True)
class Formula:
    """An operator over its operands, or a leaf: `name`, `text`, `number`, `true` or `false`."""

    operator: str
    operands: tuple["Formula", ...] = ()
    window: Window = UNBOUNDED
    text: str = ""
    """What a leaf says, without its quotes."""

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @property
    def is_number(self) -> bool:
        """Whether this can only be a number. A name may be a number or a condition."""
        return self.operator == "number" or self.operator in ARITHMETIC

    @property
    def is_condition(self) -> bool:
        """Whether this can only be true or false."""
        return not self.is_number and self.operator not in ("name", "text")

    @property
    def can_be_vacuous(self) -> bool:
        """Whether it has a margin or a late window, so that robustness `inf` is suspicious."""
        here = self.operator in ORDERINGS or self.window.first > 0
        return here or any(operand.can_be_vacuous for operand in self.operands)

    @property
    def looks_ahead(self) -> bool:
        """Whether every part stands under a future operator, and so says when it applies."""
        if self.operator in CONNECTIVES:
            return all(operand.looks_ahead for operand in self.operands)
        return self.operator in FUTURE
