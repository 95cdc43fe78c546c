"""The syntax of expressions."""

import re
from functools import cache

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

MOST_CHARACTERS = 20_000

_GRAMMAR = r"""
?start: choice
?choice: implication | "if" implication "then" choice "else" choice
?implication: disjunction ("implies" implication)?
?disjunction: conjunction ("or" conjunction)*
?conjunction: negation ("and" negation)*
?negation: comparison | "not" negation -> denial
?comparison: sum (COMPARATOR sum)*
    | sum "in" members -> member
    | sum "not" "in" members -> nonmember
members: "[" sum ("," sum)* "]"
?sum: term | sum (PLUS | MINUS) term -> arithmetic
?term: factor | term TIMES factor -> arithmetic
?factor: atom | (PLUS | MINUS) factor -> signed
?atom: NUMBER -> number
    | WORD -> word
    | QUOTED -> quoted
    | BACKQUOTED -> backquoted
    | WORD "(" choice ("," choice)* ")" -> call
    | "(" choice ")"

COMPARATOR: /[=!<>]=|[<>]/
PLUS: "+"
MINUS: "-"
TIMES: /[*\/%]/
NUMBER: /([0-9]{1,100}(\.[0-9]{0,100})?|\.[0-9]{1,100})([eE][-+]?[0-9]{1,3})?(?![\w.])/
WORD: /[^\W\d][\w.]*/
QUOTED: /'[^']*'|"[^"]*"/
BACKQUOTED: /`[^`]+`/
%ignore /\s+/
"""

_KEYWORDS = ("if", "then", "else", "implies", "or", "and", "not", "in")
_HINTS = {
    "=": "compare with ==, !=, <= or >=",
    "&": "write 'and'",
    "|": "write 'or'",
    "!": "write 'not'",
    "~": "write 'not' or !=",
    ",": "decimals take a point, and lists take square brackets",
    "AND": "write 'and'",
    "OR": "write 'or'",
}


class ExpressionError(Exception):
    """A fault in an expression. Whoever knows the file and the line turns it into a UserError."""


def parse(text: str) -> Tree[Token]:
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"is longer than the limit of {MOST_CHARACTERS:,} characters")
    try:
        return _parser().parse(text)
    except UnexpectedCharacters as error:
        raise _unexpected(error.char, text, error.pos_in_stream) from None
    except UnexpectedToken as error:
        if error.token.type == "$END":
            raise ExpressionError(f"'{text:.80}' ends too soon") from None
        raise _unexpected(error.token, text, error.token.start_pos) from None


def is_word(name: str) -> bool:
    """Whether `name` can stand in an expression without quotes."""
    return name not in _KEYWORDS and bool(re.fullmatch(r"[^\W\d][\w.]*", name))


def _unexpected(found: str, text: str, position: int | None) -> ExpressionError:
    before = text[:position].strip()[-40:]
    where = f"after '{before}'" if before else "at the start"
    hint = f"; {_HINTS[found]}" if found in _HINTS else ""
    return ExpressionError(f"did not expect '{found}' {where}{hint}")


@cache
def _parser() -> Lark:
    # The contextual lexer would read `a order` as `a or der`.
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)
