"""Words that found their meaning only by ignoring case, and so may have been meant otherwise."""

from collections.abc import Iterable, Iterator

from slfvflow.expressions.formula import Formula, Spelling


def spellings_in(formulas: Iterable[Formula]) -> list[Spelling]:
    parts = (part for formula in formulas for part in formula.parts())
    return list(dict.fromkeys(spelling for part in parts for spelling in part.spellings))


def spelt_in_two_ways(formulas: Iterable[Formula]) -> Iterator[str]:
    """A sentence for each such name. Whoever writes `fault -> Fault` may well mean two things."""
    first_written: dict[str, str] = {}
    for written, meaning, is_value in spellings_in(formulas):
        if not is_value and (other := first_written.setdefault(meaning, written)) != written:
            yield (
                f"'{other}' and '{written}' are both read as '{meaning}'. If they are one thing, "
                f"write '{meaning}' throughout; if not, define or record the other."
            )
