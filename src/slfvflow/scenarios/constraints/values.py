"""The kinds of value in a scenario file."""

import re
from collections.abc import Iterator
from fractions import Fraction
from math import inf, isfinite
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator

from slfvflow.scenarios.constraints.expressions import Number, exact
from slfvflow.scenarios.constraints.spans import read_span
from slfvflow.scenarios.inputs import Value, spell

MOST_VALUES = 100_000

_AMOUNT = r"(?:(?:\d+(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?|pi|π)"
_RANGE = re.compile(rf"[-+]?{_AMOUNT}(?:\s*(?:to|:|\.\.\.?|…)\s*[-+]?{_AMOUNT})+")
_SEVERAL_NUMBERS = re.compile(rf"[-+]?{_AMOUNT}(?:[\s;,]+[-+]?{_AMOUNT})+")
_ARITHMETIC = re.compile(r"(?=.*(?:pi|π|sqrt|[\d)] ?[-+*/^]))(?:[-+*/^()\s\d.π]|pi|sqrt)+")
_NUMBER_IN_OTHER_YAML = re.compile(
    r"[-+]?(0x[\da-f_]+|0o[0-7_]+|0b[01_]+|\d{1,3}(_\d{3})+(\.\d*)?|\.inf|\.nan)", re.IGNORECASE
)


def _read_text(written: Any) -> str:
    if written is None:
        raise ValueError("is empty; write an expression")
    if isinstance(written, list | dict):
        raise ValueError(f"should be one expression, not {written!r:.60}")
    return spell(written)


def _read_value(written: Any) -> Value:
    if written is None or written == "":
        raise ValueError("a value is empty or null; to use null as a name, put it in quotes")
    if not isinstance(written, Value) or (isinstance(written, float) and not isfinite(written)):
        raise ValueError(f"a value is a finite number, true, false or a name, not {written!r:.60}")
    return written


def _read_number(written: Any) -> Number:
    number = exact(_read_value(written))
    if isinstance(number, bool | str):
        raise ValueError(f"should be a number, not {written!r:.60}")
    return number


def _read_values(written: Any) -> tuple[Value, ...]:
    if isinstance(written, dict):
        written = _levels(written)
    listed = written if isinstance(written, list) else _whole_numbers(written)
    if not listed or listed[MOST_VALUES:]:
        raise ValueError(f"should have from 1 to {MOST_VALUES:,} values")
    values = tuple(map(_read_value, listed))
    if len({isinstance(value, bool) for value in values}) > 1:
        raise ValueError("true and false cannot stand beside other values; put them in quotes")
    seen: set[Value] = set()
    for value in values:
        if value in seen:
            raise ValueError(f"the value {spell(value)} is listed twice")
        seen.add(value)
    return values


def _whole_numbers(written: Any) -> range:
    try:
        low, high = read_span(written)
    except ValueError:
        low = high = inf
    if not (isinstance(low, int) and isinstance(high, int) and low < high):
        raise ValueError(
            "should be a list like [off, on], whole numbers like '0 to 9', or levels like "
            f"{{from: 0, to: 1, levels: 5}}, not {written!r:.60}"
        )
    return range(low, high + 1)


def _levels(written: dict[str, Any]) -> list[int] | list[float]:
    """Evenly spaced, with both ends included."""
    if written.keys() != {"from", "to", "levels"}:
        raise ValueError(f"a range has the keys from, to and levels, not {', '.join(written):.60}")
    (low, high), count = (_read_number(written[end]) for end in ("from", "to")), written["levels"]
    if type(count) is not int or not 2 <= count <= MOST_VALUES:
        raise ValueError(f"levels is a whole number from 2 to {MOST_VALUES:,}, not {count!r:.60}")
    if not (-1e308 < low < 1e308 and -1e308 < high < 1e308):
        raise ValueError("an end of the range is too large")
    levels = [low + (high - low) * Fraction(n, count - 1) for n in range(count)]
    if all(level.denominator == 1 for level in levels) and float not in map(type, written.values()):
        return list(map(int, levels))
    return list(map(float, levels))


def likely_slips(written: Any, values: tuple[Value, ...]) -> Iterator[str]:
    """What to tell a user whose values may not be those that were meant."""
    if isinstance(written, str) and "." in written.replace("..", ""):
        yield (
            f"'{written:.60}' gives only whole numbers; for others, write "
            "{from: ..., to: ..., levels: ...}"
        )
    yield from filter(None, map(_slip_in_a_name, values))
    # Several such texts may well be the values of an FMU's array.
    texts = [value for value in values if isinstance(value, str)]
    if len(texts) == 1 or len(texts) < len(values):
        for text in filter(_SEVERAL_NUMBERS.fullmatch, (each[:100] for each in texts)):
            yield f"'{text}' is one name here; part the values with commas"


def _slip_in_a_name(value: Value) -> str | None:
    if not isinstance(value, str) or len(value) > 100:
        return None
    if _RANGE.fullmatch(value):
        return f"'{value}' is a name here, not a range; write {{from: ..., to: ..., levels: ...}}"
    if _ARITHMETIC.fullmatch(value) or _NUMBER_IN_OTHER_YAML.fullmatch(value):
        return f"'{value}' is a name here, not a number; write its digits"
    return None


def _at_least_two(texts: list[str]) -> list[str]:
    if len(texts) < 2:
        raise ValueError("should list at least two conditions")
    return texts


Text = Annotated[str, PlainValidator(_read_text)]
Texts = Annotated[list[Text], AfterValidator(_at_least_two)]
OneValue = Annotated[Value, PlainValidator(_read_value)]
Values = Annotated[tuple[Value, ...], PlainValidator(_read_values)]
ExactNumber = Annotated[Number, PlainValidator(_read_number)]
