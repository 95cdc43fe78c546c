"""From text to a syntax tree, for constraints and properties alike."""

import re
from collections.abc import Container
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import lark
from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken
from lark.lexer import PatternRE, TerminalDef

from slfvflow.expressions.comments import line_comments
from slfvflow.support.cache import cache_folder
from slfvflow.support.files import atomic_write, digest

MOST_CHARACTERS = 20_000
MOST_DEPTH = 100
SHORT_NUMBER = re.compile(r"[\d_]{0,100}(\.\d{0,100})?([eE][-+]?\d{1,3})?")
"""A number whose exact value is quick to work out."""

Syntax = Tree[Any]

_TEMPORAL_TERMINALS = ("SPAN", "NEIGHBOUR", "UNTIL", "UNLESS", "SINCE")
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
_FIRST_WORD = re.compile(r"//[ (]*([\w.]+)")
_WHOLE_FORMULA = re.compile(r"\s*(always|eventually)\b.*\)\s*", re.DOTALL)
_HINTS = {
    "=": "compare with ==, !=, <= or >=",
    "[": "only always, eventually, until, unless and their past forms take bounds",
    "^": "write a power as pow(x, 2)",
    "~": "write 'not' or !=",
    ",": "decimals take a point, and lists take square brackets",
    "AND": "write 'and'",
    "OR": "write 'or'",
    **dict.fromkeys("'\"`", "the quote is not closed"),
}


class ExpressionError(ValueError):
    """A fault in an expression. Whoever knows the file and the line turns it into a UserError."""


def parse_syntax(text: str, *, temporal: bool) -> Syntax:
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"is longer than the limit of {MOST_CHARACTERS:,} characters")
    try:
        syntax = _parser(temporal).parse(text)
    except UnexpectedInput as error:
        raise _explain(error, text) from None
    refuse_floor_division(text, temporal)
    return syntax


def long_form(operator: str) -> str:
    return _LONG_FORMS.get(operator, str(operator))


def fault(token: Token, cause: str) -> ExpressionError:
    return ExpressionError(f"{_place(token.line or 1, token.column or 1)}: {cause}")


def require_grouping(arrow: Token, conclusion: Syntax) -> None:
    """Tools disagree on how `a -> b -> c` groups."""
    if conclusion.data == "implication":
        raise fault(cast(Token, conclusion.children[1]), f"a chain of '{arrow}' needs parentheses")


@cache
def _parser(temporal: bool) -> Lark:
    def switch_off_temporal(terminal: TerminalDef) -> None:
        if not temporal and terminal.name in _TEMPORAL_TERMINALS:
            terminal.pattern = PatternRE(r"(?!).")

    # Building the tables takes longer than all else that a small job does.
    grammar = Path(__file__).with_name("grammar.lark").read_text()
    name = digest([grammar, _TEMPORAL_TERMINALS, temporal, lark.__version__])[:16]
    path = cache_folder() / f"grammar-{name}.pickle"
    with suppress(Exception), path.open("rb") as file:
        return Lark.load(file)
    parser = Lark(
        grammar, parser="lalr", propagate_positions=True, edit_terminals=switch_off_temporal
    )
    with suppress(OSError), atomic_write(path) as scratch, scratch.open("wb") as output:
        parser.save(output, exclude_options=["edit_terminals"])
    return parser


def refuse_floor_division(text: str, temporal: bool, names: Container[str] = ()) -> None:
    """`x < 9 // 2` would lose its end to a comment, and so would `9 // n` if `n` is in `names`."""
    for comment in line_comments(text):
        before, after = text[: comment.start()], text[comment.start() + 2 :]
        first = _FIRST_WORD.match(comment[0])
        follows_a_formula = _WHOLE_FORMULA.fullmatch(before)
        is_a_name = first and first[1] in names and not follows_a_formula
        if is_a_name or (first and first[1][0].isdigit()):
            with suppress(UnexpectedInput):
                _parser(temporal).parse(f"{before}/{after}")
                place = _place(before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1)
                raise ExpressionError(f"{place}: // starts a comment; to divide, write /")


def _place(line: int, column: int) -> str:
    return f"column {column}" if line == 1 else f"line {line} of the expression, column {column}"


def _explain(error: UnexpectedInput, text: str) -> ExpressionError:
    token = error.token if isinstance(error, UnexpectedToken) else None
    if token is not None and token.type == "$END":
        lines = text.rstrip().split("\n")
        cause = "a ')' is missing" if text.count("(") > text.count(")") else "it ends too early"
        return ExpressionError(f"{_place(len(lines), len(lines[-1]) + 1)}: {cause}")
    found = str(token) if token is not None else text[error.pos_in_stream or 0]
    hint = f"; {_HINTS[found]}" if found in _HINTS else ""
    return ExpressionError(f"{_place(error.line, error.column)}: unexpected '{found}'{hint}")
