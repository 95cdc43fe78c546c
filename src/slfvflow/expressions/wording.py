"""A term of a resolved formula as text, for the title of a plot."""

import math

from slfvflow.expressions.formula import FUNCTIONS, Formula

_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%": 2, "negative": 3}
_TIGHTEST = 4


def text_of(term: Formula) -> str:
    operator, operands = term.operator, term.operands
    if name := _definition_of(term):
        return name
    if not operands:
        return "previous(" * term.lag + term.text + ")" * term.lag
    if operator in FUNCTIONS:
        return f"{operator}({', '.join(map(text_of, operands))})"
    if operator == "sum":
        (added,), seconds = operands, term.window.last
        over = "" if math.isinf(seconds) else f", {seconds:.12g}"
        adds_ones = added.operator == "if" and [*map(text_of, added.operands[1:])] == ["1", "0"]
        is_a_count = adds_ones and not _definition_of(added)
        return (
            f"count({text_of(added.operands[0])}{over})"
            if is_a_count
            else f"sum({text_of(added)}{over})"
        )
    if operator == "if":
        return "if {} then {} else {}".format(*map(text_of, operands))
    binding = _BINDING.get(operator, 0)
    if len(operands) == 1:
        return f"{'-' if operator == 'negative' else f'{operator} '}{_grouped(operands[0], 2)}"
    first, *others = operands
    texts = [_grouped(first, max(binding - 1, 0)), *(_grouped(each, binding) for each in others)]
    return f" {operator} ".join(texts)


def _grouped(term: Formula, binding: int) -> str:
    """In parentheses, unless it binds more tightly than that."""
    is_whole = not term.operands or term.operator in (*FUNCTIONS, "sum") or _definition_of(term)
    own = _TIGHTEST if is_whole else _BINDING.get(term.operator, 0)
    return text_of(term) if own > binding else f"({text_of(term)})"


def _definition_of(term: Formula) -> str | None:
    """The name by which it was written. That would not tell of a `previous` around the name."""
    if term.operands and term.spellings and not any(part.lag for part in term.parts()):
        return term.spellings[-1].meaning
    return None
