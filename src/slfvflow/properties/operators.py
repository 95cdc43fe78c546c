"""Rows for the logical and temporal operators.

Until a scenario has ended, a condition that looks ahead has no one value, but a lowest and a
highest that it can still come to. The two are the same row for a condition that does not.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from slfvflow.expressions.formula import FOREVER
from slfvflow.properties.program import Assembler, Op, Row

Span = tuple[int, int]
"""The first and the last sample of a window."""


class Bounds(NamedTuple):
    low: Row
    high: Row


class Operators:
    """For a part of a property whose earliest sample is number `origin`."""

    def __init__(self, assembler: Assembler, origin: int) -> None:
        self._assembler, self._emit, self._origin = assembler, assembler.emit, origin
        self.true = Bounds(*[assembler.constant(math.inf)] * 2)

    def negation(self, p: Bounds) -> Bounds:
        return Bounds(self._assembler.negate(p.high), self._assembler.negate(p.low))

    def connect(self, operator: str, *operands: Bounds) -> Bounds:
        p, q = operands[0], operands[-1]
        match operator:
            case "not":
                return self.negation(p)
            case "implies":
                return self.connect("or", self.negation(p), q)
            case "iff":
                ways = self.connect("implies", p, q), self.connect("implies", q, p)
                return self.connect("and", *ways)
            case "xor":
                return self.negation(self.connect("iff", p, q))
        op = Op.MIN if operator == "and" else Op.MAX
        return _each(lambda *rows: reduce(lambda a, b: self._emit(op, a, b), rows), *operands)

    def ahead(self, operator: str, span: Span, *operands: Bounds, outermost: bool) -> Bounds:
        """A future operator. The span of an outermost one is counted from the scenario's start."""
        p, q = operands[0], operands[-1]
        always = self._always_from_start if outermost else self._always
        until = self._until_from_start if outermost else self._until
        before_end = (self._origin if outermost else 0, span[1])
        match operator:
            case "always" | "next":
                denied = self.ahead("eventually", span, self.negation(p), outermost=outermost)
                return self.negation(denied)
            case "unless":
                lasting = self.ahead("always", before_end, p, outermost=outermost)
                return self.connect(
                    "or", lasting, self.ahead("until", span, p, q, outermost=outermost)
                )
            case "until":
                met, hope = _each(lambda a, b: until(a, b, span), p, q), always(p.high, before_end)
            case _:
                met = self.negation(_each(lambda row: always(row, span), self.negation(p)))
                hope = self.true.high
        pending = Op.PENDING_AT if outermost else Op.PENDING
        return Bounds(met.low, self._emit(pending, met.high, hope, reach=span[1]))

    def back(self, operator: str, span: Span, *operands: Bounds) -> Bounds:
        """A past operator."""
        p, q = operands[0], operands[-1]
        match operator:
            case "historically" | "prev":
                return _each(lambda row: self._always(row, span, Op.HISTORICALLY), p)
            case "once" | "s_prev":
                return self.negation(self.back("historically", span, self.negation(p)))
        return _each(lambda a, b: self._until(a, b, span, Op.SINCE), p, q)

    def earlier_or_earliest(self, p: Bounds, samples: int) -> Bounds:
        """`p` so many samples ago, or at the earliest sample if that is too far back."""
        return _each(lambda row: self._emit(Op.PREVIOUS, row, first=self._origin, reach=samples), p)

    def only_within(self, p: Bounds, span: Span, elsewhere: bool = False) -> Bounds:
        """`p` at these samples of the scenario, and true or false at the others."""
        return _each(lambda row: self._within(row, span, math.inf if elsewhere else -math.inf), p)

    def _always(self, row: Row, span: Span, op: Op = Op.ALWAYS) -> Row:
        if span[0] < span[1]:
            row = self._emit(op, row, first=self._origin, reach=_reach(span))
        return self._shift(row, span[0], math.inf, backwards=op == Op.HISTORICALLY)

    def _until(self, left: Row, right: Row, span: Span, op: Op = Op.UNTIL) -> Row:
        met = self._emit(op, left, right, first=self._origin, reach=_reach(span))
        if span[0] == 0:
            return met
        backwards = op == Op.SINCE
        waiting = self._always(left, (0, span[0] - 1), Op.HISTORICALLY if backwards else Op.ALWAYS)
        return self._emit(Op.MIN, waiting, self._shift(met, span[0], -math.inf, backwards))

    def _shift(self, row: Row, samples: int, beyond: float, backwards: bool) -> Row:
        op = Op.EARLIER if backwards else Op.LATER
        shifted = self._emit(op, row, first=self._origin, reach=samples, value=beyond)
        return shifted if samples else row

    # From the start, a future operator is a past one seen from the last sample, so it needs one
    # running value however wide its window is.

    def _always_from_start(self, row: Row, span: Span) -> Row:
        if span != (self._origin, FOREVER):
            row = self._within(row, span, math.inf)
        return self._emit(Op.HISTORICALLY, row, first=self._origin, reach=FOREVER)

    def _until_from_start(self, left: Row, right: Row, span: Span) -> Row:
        negate = self._assembler.negate
        so_far = self._always(left, (1, FOREVER), Op.HISTORICALLY)
        met = negate(self._always_from_start(negate(self._emit(Op.MIN, right, so_far)), span))
        return self._emit(Op.MIN, met, self._always_from_start(left, (self._origin, span[0] - 1)))

    def _within(self, row: Row, span: Span, elsewhere: float) -> Row:
        return self._emit(Op.WITHIN, row, first=span[0], reach=span[1], value=elsewhere)


def _each(row_of: Callable[..., Row], *operands: Bounds) -> Bounds:
    """For an operator whose value rises with those of its operands."""
    return Bounds(*(row_of(*rows) for rows in zip(*operands, strict=True)))


def _reach(span: Span) -> int:
    return FOREVER if span[1] == FOREVER else span[1] - span[0]
