"""Reads the text of a property: signal temporal logic, in the syntax of rtamt."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

from lark import Token, Tree
from lark.exceptions import VisitError
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive, v_args

from slfvflow.expressions.formula import (
    EQUALITIES,
    FUNCTIONS,
    FUTURE,
    LOGICAL,
    PAST,
    UNBOUNDED,
    Formula,
    Window,
)
from slfvflow.expressions.parser import (
    MOST_DEPTH,
    SHORT_NUMBER,
    ExpressionError,
    Syntax,
    fault,
    long_form,
    parse_syntax,
    require_grouping,
)
from slfvflow.support.errors import suggest

MOST_TERMS = 50_000

_SUMS = dict.fromkeys(("sum", "count"), (1, 2))
_ARITIES = FUNCTIONS | _SUMS | dict.fromkeys(("rise", "fall", "previous"), (1,))
_ARITY_IN_WORDS = {
    (1,): "one argument",
    (2,): "two arguments",
    (1, 2): "one or two arguments",
    FUNCTIONS["min"]: f"two to {max(FUNCTIONS['min'])} arguments",
}
_NOT_FOR_VALUES = "applies to a whole condition; for an earlier value, write previous(x)"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def parse(text: str) -> Formula:
    """The condition that `text` spells. Raises ExpressionError, with the column and the cause."""
    if not text.strip():
        raise ExpressionError("is empty; write a condition, such as always(level < 10)")
    return require_condition(parse_term(text))


@lru_cache(maxsize=4096)
def parse_term(text: str, *, temporal: bool = True) -> Formula:
    """A condition or a value. Without `temporal`, it is read as a scenario file reads it."""
    syntax = parse_syntax(text, temporal=temporal)
    if temporal:
        _refuse_ambiguity(syntax)
    try:
        return _FormulaBuilder(text, temporal).transform(syntax)
    except VisitError as error:
        raise error.orig_exc from None


def require_condition(formula: Formula) -> Formula:
    if formula.is_number or formula.operator == "text":
        raise ExpressionError("column 1: this is a value, not a condition; compare it with another")
    return formula


def checked(formula: Formula) -> Formula:
    """`formula`, if its operands are of the kind that its operator takes."""
    operator, operands = formula.operator, formula.operands
    if formula.depth > MOST_DEPTH:
        raise ExpressionError(f"operators are nested more than {MOST_DEPTH} deep")
    if formula.size > MOST_TERMS:
        raise ExpressionError(f"has more than {MOST_TERMS:,} terms, counting its definitions")
    if operator in EQUALITIES or operator == "if":
        return formula
    if any(operand.operator == "text" for operand in operands):
        raise ExpressionError("a quoted value goes only with == or !=; quote a signal as `name`")
    if operator in LOGICAL and any(operand.is_number for operand in operands):
        raise ExpressionError(f"'{operator}' takes a condition, such as x < 1, not a number")
    if operator not in LOGICAL and any(operand.is_condition for operand in operands):
        raise ExpressionError(f"'{operator}' takes numbers, not a condition")
    return formula


def earlier(formula: Formula, steps: int) -> Formula:
    """`formula` with each of its names read that many steps before."""
    if not steps:
        return formula
    if formula.operator in FUTURE | PAST:
        raise ExpressionError(f"previous(...) cannot hold '{formula.operator}'; write prev(...)")
    if formula.operator == "sum":
        raise ExpressionError("previous(...) cannot hold a sum or a count; write prev(...)")
    if formula.is_word:
        return replace(formula, lag=formula.lag + steps)
    return replace(formula, operands=tuple(earlier(part, steps) for part in formula.operands))


def if_then_else(condition: Formula, chosen: Formula, other: Formula) -> Formula:
    """An `if` between two conditions, in plain connectives."""
    denied = checked(Formula("not", (condition,)))
    cases = Formula("or", (denied, chosen)), Formula("or", (condition, other))
    return checked(Formula("and", cases))


def _negated(number: str) -> str:
    """In the spelling of a float, unless that would lose digits."""
    spelling = repr(-float(number))
    if Fraction(spelling) == -Fraction(number) and abs(float(number)) < 2**53:
        return spelling
    return number[1:] if number.startswith("-") else f"-{number}"


def _refuse_ambiguity(syntax: Syntax) -> None:
    for node in syntax.iter_subtrees():
        children: list[Any] = node.children
        if node.data == "implication":
            require_grouping(*children[1:])
        if node.data == "prefix" and children[0].type == "NEIGHBOUR":
            # `prev(x) - x < 1` groups as `prev(x - x < 1)`, which always holds and is never meant.
            operator, leftmost = children
            while isinstance(leftmost, Tree) and leftmost.data in ("comparison", "arithmetic"):
                if (leftmost := leftmost.children[0]).data == "group":
                    raise fault(operator, f"'{operator}' {_NOT_FOR_VALUES}")


@v_args(inline=True)
class _FormulaBuilder(Transformer_NonRecursive[Token, Formula]):
    """Turns each rule of the grammar into a formula."""

    def __init__(self, source: str, is_in_the_config: bool) -> None:
        super().__init__()
        self._source, self._is_in_the_config = source, is_in_the_config

    def group(self, inner: Formula) -> Formula:
        return replace(inner, is_grouped=True)

    def name(self, token: Token) -> Formula:
        # `TRUE` may be a signal's exact name, and in a scenario file so may `true`.
        if self._is_in_the_config and token in ("true", "false"):
            return Formula(str(token), text=str(token))
        return Formula("name", text=str(token))

    def quoted_name(self, token: Token) -> Formula:
        return Formula("name", text=token[1:-1], quoted=True)

    def text(self, token: Token) -> Formula:
        return Formula("text", text=token[1:-1])

    def number(self, token: Token) -> Formula:
        if math.isinf(float(token)):
            raise fault(token, "this number is too large")
        if not SHORT_NUMBER.fullmatch(token):
            raise fault(token, "this number has too many digits")
        return Formula("number", text=str(token), is_integer=token.isdigit())

    def signed(self, sign: Token, operand: Formula) -> Formula:
        if sign == "+":
            return operand
        if operand.operator == "number":
            return replace(operand, text=_negated(operand.text))
        return _apply(sign.update(value="negative"), [operand])

    def call(self, name: Token, *operands: Formula) -> Formula:
        if name in LOGICAL - _ARITIES.keys():
            raise fault(name, f"'{name}' {_NOT_FOR_VALUES}")
        if name not in _ARITIES:
            hint = suggest(name, [*_ARITIES, *sorted(LOGICAL - _ARITIES.keys())])
            raise fault(name, f"'{name}' is not a function; {hint}")
        if len(operands) not in _ARITIES[name]:
            wanted = _ARITY_IN_WORDS[_ARITIES[name]]
            raise fault(name, f"'{name}' takes {wanted}, not {len(operands)}")
        if name in _SUMS:
            return self._sum(name, *operands)
        if name != "previous":
            return _apply(name, operands)
        try:
            return earlier(operands[0], 1)
        except ExpressionError as error:
            raise fault(name, str(error)) from None

    def _sum(self, name: Token, term: Formula, seconds: Formula | None = None) -> Formula:
        """A count is the sum of 1 where its condition holds, and 0 elsewhere."""
        if not self._is_in_the_config:
            raise fault(name, f"only a property can use '{name}'")
        if seconds and not (seconds.operator == "number" and float(seconds.text) > 0):
            raise fault(name, f"the second argument of '{name}' is a number of seconds, above 0")
        if name == "count":
            if term.is_number or term.operator == "text":
                raise fault(name, "'count' takes a condition; to add up numbers, write sum(...)")
            one, zero = (Formula("number", text=digit, is_integer=True) for digit in "10")
            term = Formula("if", (term, one, zero))
        elif term.is_condition:
            raise fault(name, "'sum' takes a number; for a condition, write count(...)")
        window = Window(0, float(seconds.text)) if seconds else None
        return _apply(name.update(value="sum"), [term], window)

    def prefix(self, operator: Token, operand: Formula) -> Formula:
        return _apply(operator, [operand])

    def arithmetic(self, left: Formula, operator: Token, right: Formula) -> Formula:
        return _apply(operator, [left, right])

    def logic(self, first: Formula, operator: Token, *rest: Formula | Token) -> Formula:
        return _apply(operator, [first, *(part for part in rest if isinstance(part, Formula))])

    @v_args(inline=True, meta=True)
    def implication(self, meta: Meta, premise: Formula, arrow: Token, then: Formula) -> Formula:
        written = " ".join(self._source[meta.start_pos : arrow.start_pos].split())
        return replace(_apply(arrow, [premise, then]), premise=written)

    def comparison(self, *parts: Formula | Token) -> Formula:
        signs = [part for part in parts if isinstance(part, Token)]
        sides = [part for part in parts if isinstance(part, Formula)]
        links = [_apply(sign, sides[n : n + 2]) for n, sign in enumerate(signs)]
        return links[0] if len(links) == 1 else _apply(signs[0].update(value="and"), links)

    def member(
        self, subject: Formula, negation: Token | None, word: Token, *members: Formula
    ) -> Formula:
        tests = [_apply(word.update(value="=="), [subject, member]) for member in members]
        listed = _apply(word.update(value="or"), tests)
        return _apply(negation, [listed]) if negation else listed

    def choice(self, condition: Formula, chosen: Formula, other: Formula) -> Formula:
        if not self._is_in_the_config:
            return checked(Formula("if", (condition, chosen, other)))
        if not all(part.is_condition or part.operator == "name" for part in (chosen, other)):
            raise ExpressionError("column 1: in a property, 'if' chooses between conditions")
        return if_then_else(condition, chosen, other)

    def timed_prefix(self, operator: Token, window: Window | None, operand: Formula) -> Formula:
        return _apply(operator, [operand], window)

    def timed_infix(
        self, left: Formula, operator: Token, window: Window | None, right: Formula
    ) -> Formula:
        return _apply(operator, [left, right], window)

    def window(
        self, first: Token, first_unit: Token | None, last: Token, last_unit: Token | None
    ) -> Window:
        if first_unit not in (None, "s") and last_unit is None and last != "inf":
            raise fault(last, "give this bound a unit too")
        # As in rtamt, a unit after the second bound alone applies to both.
        start = float(first) * _SECONDS[first_unit or last_unit or "s"]
        end = float(last) * _SECONDS[last_unit or "s"]
        if start > end and not math.isclose(start, end, rel_tol=1e-9):
            raise fault(first, "the bounds are reversed: the window ends before it starts")
        return Window(start, end)


def _apply(token: Token, operands: Sequence[Formula], window: Window | None = None) -> Formula:
    try:
        return checked(Formula(long_form(token), tuple(operands), window or UNBOUNDED))
    except ExpressionError as error:
        raise fault(token, str(error)) from None
