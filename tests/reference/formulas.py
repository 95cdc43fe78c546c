"""The grammar of docs/properties.md, and what the names in a formula stand for.

A formula is a tuple: its operator, and then its operands.
"""

import math
from fractions import Fraction

from lark import Lark, Token

PARSER = Lark(
    r"""
    ?start: xor | "if" start "then" start "else" start -> if_then_else
    ?xor: iff | xor "xor" iff
    ?iff: implies | iff ("iff" | "<->") implies
    ?implies: or | or ("implies" | "->") or
    ?or: and | or "or" and
    ?and: binary | and "and" binary
    ?binary: unary
        | binary "until" window unary -> until
        | binary "unless" window unary -> unless
        | binary "since" window unary -> since
    ?unary: comparison
        | "not" unary -> not
        | "always" window unary -> always
        | "eventually" window unary -> eventually
        | "historically" window unary -> historically
        | "once" window unary -> once
        | "next" unary -> next
        | "s_next" unary -> s_next
        | "prev" unary -> prev
        | "s_prev" unary -> s_prev
    ?comparison: sum | sum RELATION sum | sum "in" "[" sum ("," sum)* "]" -> in
    ?sum: product | sum "+" product -> add | sum "-" product -> subtract
    ?product: atom | product "*" atom -> multiply | product "/" atom -> divide
    ?atom: NUMBER | NAME | TEXT | "(" start ")"
        | "-" atom -> negative
        | "true" -> true
        | "false" -> false
        | "abs" "(" start ")" -> abs
        | "min" "(" start ("," start)+ ")" -> min
        | "max" "(" start ("," start)+ ")" -> max
        | "previous" "(" start ")" -> previous
        | "sum" "(" start ("," NUMBER)? ")" -> total
        | "count" "(" start ("," NUMBER)? ")" -> count
        | "rise" "(" start ")" -> rise
        | "fall" "(" start ")" -> fall
    window: ("[" NUMBER ":" NUMBER "]")?
    RELATION: /<=|>=|==|!=|<(?!->)|>/
    NUMBER: /\d+(\.\d+)?/
    NAME: /[A-Za-z_]\w*|`[^`]+`/
    TEXT: /'[^']*'/
    %ignore " "
    """,
    parser="lalr",
)


class Refused(Exception):
    """The manual says that this study is an error, or it is too large to be tried naively."""


def read_formula(text, meanings, named_values):
    """`meanings` has a formula for each name. It is put in at once, so nothing can capture it."""

    def convert(node):
        if isinstance(node, Token):
            return convert_token(node)
        if node.data == "window":
            return tuple(Fraction(str(bound)) for bound in node.children) or (0, math.inf)
        if node.data in ("true", "false"):
            return "constant", node.data == "true"
        if node.data == "comparison":
            left, relation, right = node.children
            return str(relation), convert(left), convert(right)
        return str(node.data), *map(convert, node.children)

    def convert_token(token):
        if token.type == "NUMBER":
            return "constant", Fraction(str(token))
        word = token.strip("'`")
        if token.type == "NAME" and word in meanings:
            return meanings[word]
        if word in named_values:
            return "constant", word
        alike = [name for name in meanings if name.lower() == word.lower()]
        if token.type == "TEXT" or len(alike) != 1:
            raise Refused(f"{token} is unknown or ambiguous in {text}")
        return meanings[alike[0]]

    return convert(PARSER.parse(text))


def with_definitions(definitions, meanings, named_values):
    """Each definition may use those above it."""
    meanings = dict(meanings)
    for name, text in definitions.items():
        meanings[name] = read_formula(text, meanings, named_values)
    return meanings


def signals(names):
    return {name: ("signal", name) for name in names}


def signals_in(formula):
    if formula[0] == "signal":
        return {formula[1]}
    operands = [each for each in formula[1:] if isinstance(each, tuple)]
    return {name for operand in operands for name in signals_in(operand)}
