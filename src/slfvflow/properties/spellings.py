"""Words that found their meaning only by ignoring case, and so may have been meant otherwise."""

from collections.abc import Iterable

from slfvflow.expressions.formula import Formula, Spelling
from slfvflow.expressions.parser import ExpressionError


def spellings_in(formulas: Iterable[Formula]) -> list[Spelling]:
    parts = (part for formula in formulas for part in formula.parts())
    return list(dict.fromkeys(spelling for part in parts for spelling in part.spellings))


def require_one_spelling_each(formulas: Iterable[Formula]) -> None:
    """Whoever writes `fault -> Fault` means two things."""
    first_written: dict[str, str] = {}
    for written, meaning, is_value in spellings_in(formulas):
        if not is_value and (other := first_written.setdefault(meaning, written)) != written:
            raise ExpressionError(
                f"'{other}' and '{written}' would both be read as '{meaning}'; if they are one "
                f"thing, write '{meaning}' throughout, and if not, define or record the other"
            )
