"""The kinds of value in a scenario file."""

from math import inf, isfinite
from typing import Annotated, Any

from pydantic import AfterValidator, PlainValidator

from slfvflow.scenarios.constraints.expressions import Number, exact
from slfvflow.scenarios.constraints.spans import read_span
from slfvflow.scenarios.inputs import Value, spell

MOST_VALUES = 100_000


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
            f"should be a list like [off, on], or whole numbers like '0 to 9', not {written!r:.60}"
        )
    return range(low, high + 1)


def _at_least_two(texts: list[str]) -> list[str]:
    if len(texts) < 2:
        raise ValueError("should list at least two conditions")
    return texts


Text = Annotated[str, PlainValidator(_read_text)]
Texts = Annotated[list[Text], AfterValidator(_at_least_two)]
OneValue = Annotated[Value, PlainValidator(_read_value)]
Values = Annotated[tuple[Value, ...], PlainValidator(_read_values)]
ExactNumber = Annotated[Number, PlainValidator(_read_number)]
