"""Reads the text of a property: signal temporal logic, in the syntax of rtamt."""

import math
from collections.abc import Sequence
from functools import cache
from typing import cast

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive, v_args

from slfvflow.expressions.formula import (
    EQUALITIES,
    FOREVER,
    FUNCTIONS,
    LOGICAL,
    UNBOUNDED,
    Formula,
    Window,
)
from slfvflow.support.errors import suggest

MOST_CHARACTERS = 10_000
MOST_DEPTH = 100

_LONG_FORMS = {
    "G": "always",
    "F": "eventually",
    "U": "until",
    "W": "unless",
    "X": "next",
    "sX": "s_next",
    "H": "historically",
    "O": "once",
    "S": "since",
    "Y": "prev",
    "sY": "s_prev",
    "!": "not",
    "&": "and",
    "&&": "and",
    "|": "or",
    "||": "or",
    "->": "implies",
    "<->": "iff",
    "!==": "!=",
}
_ARITIES = FUNCTIONS | {"rise": 1, "fall": 1}
_NOT_FOR_VALUES = "applies to a whole condition, not to a value"
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


def parse(text: str, quantum: float) -> Formula:
    """The formula that `text` spells, with its bounds turned from seconds into steps.

    Raises ValueError, with the column and the cause.
    """
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
    if not text.strip():
        raise ValueError("is empty; write a condition, such as always(level < 10)")
    try:
        tree = _parser().parse(text)
        _refuse_shifted_values(tree)
        formula = _Builder(quantum).transform(tree)
    except UnexpectedInput as error:
        raise _explain(error, text) from None
    except VisitError as error:
        raise error.orig_exc from None
    if formula.is_number or formula.operator == "text":
        raise ValueError("column 1: this is a value, not a condition; compare it with something")
    return formula


@cache
def _parser() -> Lark:
    return Lark.open("grammar.lark", rel_to=__file__, parser="lalr")


def _refuse_shifted_values(tree: Tree[Token]) -> None:
    """`prev(x) - x < 1` groups as `prev(x - x < 1)`, which always holds and is never meant."""
    for node in tree.find_data("prefix"):
        operator, operand = node.children
        leftmost = operand
        while isinstance(leftmost, Tree) and leftmost.data == "infix":
            leftmost = leftmost.children[0]
        grouped = isinstance(leftmost, Tree) and leftmost.data == "group"
        if grouped and leftmost is not operand and getattr(operator, "type", "") == "NEIGHBOUR":
            raise _fault(cast(Token, operator), f"'{operator}' {_NOT_FOR_VALUES}")


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Formula]):
    """Turns each rule of the grammar into a formula."""

    def __init__(self, quantum: float) -> None:
        super().__init__()
        self._quantum = quantum

    def group(self, inner: Formula) -> Formula:
        return inner

    def name(self, token: Token) -> Formula:
        if token.lower() in ("true", "false"):
            return Formula(token.lower(), text=token.lower())
        return Formula("name", text=token.strip("`"))

    def text(self, token: Token) -> Formula:
        return Formula("text", text=token[1:-1])

    def number(self, token: Token) -> Formula:
        if math.isinf(float(token)):
            raise _fault(token, "this number is too large")
        return Formula("number", text=str(token))

    def negative(self, sign: Token, operand: Formula) -> Formula:
        if operand.operator == "number":
            return Formula("number", text=repr(-float(operand.text)))
        return _apply(sign, [operand])

    def call(self, name: Token, *operands: Formula) -> Formula:
        if name in LOGICAL - _ARITIES.keys():
            raise _fault(name, f"'{name}' {_NOT_FOR_VALUES}")
        if name not in _ARITIES:
            hint = suggest(name, [*_ARITIES, *sorted(LOGICAL - _ARITIES.keys())])
            raise _fault(name, f"'{name}' is not a function; {hint}")
        if len(operands) != _ARITIES[name]:
            wanted = "one argument" if _ARITIES[name] == 1 else "two arguments"
            raise _fault(name, f"'{name}' takes {wanted}, not {len(operands)}")
        return _apply(name, operands)

    def prefix(self, operator: Token, operand: Formula) -> Formula:
        return _apply(operator, [operand])

    def infix(self, left: Formula, operator: Token, right: Formula) -> Formula:
        return _apply(operator, [left, right])

    def chain(self, first: Formula, operator: Token, *rest: Formula | Token) -> Formula:
        return _apply(operator, [first, *(part for part in rest if isinstance(part, Formula))])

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
            raise _fault(last, "give this bound a unit too")
        # As in rtamt, a unit after the second bound alone applies to both.
        window = Window(self._steps(first, first_unit or last_unit), self._steps(last, last_unit))
        if window.first > window.last:
            raise _fault(first, "the bounds are reversed: the window ends before it starts")
        return window

    def _steps(self, bound: Token, unit: str | None) -> int:
        seconds = float(bound) * _SECONDS[unit or "s"]
        steps = seconds / self._quantum
        if steps >= FOREVER:
            return FOREVER
        if not math.isclose(steps, round(steps), rel_tol=1e-9):
            below, above = math.floor(steps) * self._quantum, math.ceil(steps) * self._quantum
            raise _fault(
                bound,
                f"{seconds:.12g} s is not a multiple of the quantum, {self._quantum:.12g} s; "
                f"the nearest bounds are {below:.12g} and {above:.12g}",
            )
        return round(steps)


def _apply(token: Token, operands: Sequence[Formula], window: Window | None = None) -> Formula:
    """The operator that `token` spells, over operands that must be of the kind it takes."""
    operator = _LONG_FORMS.get(token, str(token))
    if operator == "-" and len(operands) == 1:
        operator = "negative"
    formula = Formula(operator, tuple(operands), window or UNBOUNDED)
    if formula.depth > MOST_DEPTH:
        raise _fault(token, f"operators are nested more than {MOST_DEPTH} deep")
    if operator in EQUALITIES:
        return formula
    if any(operand.operator == "text" for operand in operands):
        raise _fault(token, "a quoted value goes only with == or !=; quote a signal as `name`")
    if operator in LOGICAL and any(operand.is_number for operand in operands):
        raise _fault(token, f"'{token}' takes a condition, such as x < 1, not a number")
    if operator not in LOGICAL and any(operand.is_condition for operand in operands):
        raise _fault(token, f"'{token}' takes numbers, not a condition")
    return formula


def _fault(token: Token, cause: str) -> ValueError:
    return ValueError(f"{_place(token.line or 1, token.column or 1)}: {cause}")


def _place(line: int, column: int) -> str:
    return f"column {column}" if line == 1 else f"line {line} of the property, column {column}"


def _explain(error: UnexpectedInput, text: str) -> ValueError:
    token = error.token if isinstance(error, UnexpectedToken) else None
    if token is not None and token.type == "$END":
        lines = text.rstrip().split("\n")
        cause = "a ')' is missing" if text.count("(") > text.count(")") else "it ends too early"
        return ValueError(f"{_place(len(lines), len(lines[-1]) + 1)}: {cause}")
    found = str(token) if token is not None else text[error.pos_in_stream or 0]
    hint = _hint(found, token.type if token is not None else "")
    return ValueError(f"{_place(error.line, error.column)}: unexpected '{found}'{hint}")


def _hint(found: str, terminal: str) -> str:
    if found == "=":
        return "; compare with =="
    if found == "[":
        return "; only always, eventually, until, unless and their past forms take bounds"
    if found == "^":
        return "; write a power as pow(x, 2)"
    if found in "'\"`":
        return "; the quote is not closed"
    if terminal == "IMPLIES":
        return "; each implication needs a condition on both sides, and a chain needs parentheses"
    if terminal == "COMPARISON":
        return "; each comparison needs a value on both sides, as in 0 < x and x < 1"
    return ""
