"""Ranges as people write them: `7`, `15 to 20`, `at least 5`, `at most 3` and `2 to 2.5 s`."""

import re
from fractions import Fraction
from math import inf
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator, ValidationInfo

from slfvflow.scenarios.constraints.expressions import Number, simplest
from slfvflow.support.durations import DURATION, NUMBER, UNIT, steps_in
from slfvflow.support.limits import MOST_STEPS

_FORMS = (
    re.compile(rf"(?P<low>(?P<high>{NUMBER}))"),
    re.compile(rf"(?P<low>{NUMBER}) to (?P<high>{NUMBER})"),
    re.compile(rf"at least (?P<low>{NUMBER})"),
    re.compile(rf"at most (?P<high>{NUMBER})"),
)
_ONE_UNIT_FOR_BOTH = re.compile(rf"({NUMBER})( to {NUMBER} ?({UNIT}))")
_UNIT_ONLY_FIRST = re.compile(rf"{DURATION.pattern} to {NUMBER}")


class Span(NamedTuple):
    """The numbers from `low` to `high`, both included. An open end is infinite."""

    low: Number | float
    high: Number | float


def read_span(written: Any) -> Span:
    text = _tidy(written)
    found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if not found:
        raise ValueError(
            f"should be like '7', '15 to 20', 'at least 5' or 'at most 3', not {written!r:.60}"
        )
    ends = {end: simplest(Fraction(digits)) for end, digits in found.groupdict().items()}
    span = Span(ends.get("low", -inf), ends.get("high", inf))
    if span.low > span.high:
        raise ValueError(f"'{text}' is empty; put the lower end first")
    return span


def _tidy(written: Any) -> str:
    return " ".join(str(written).lower().split())


def _without_seconds(written: Any, quantum: float | None) -> Any:
    if not DURATION.search(text := _tidy(written)):
        return written
    if quantum is None:
        raise ValueError("is a length of time, so the quantum is needed: give --quantum")
    if _UNIT_ONLY_FIRST.fullmatch(text):
        raise ValueError("give the upper end a unit too")
    if shared := _ONE_UNIT_FOR_BOTH.fullmatch(text):
        text = shared.expand(r"\1\3\2")
    return DURATION.sub(lambda found: str(steps_in(found[1], found[2], quantum)), text)


def _read_steps(written: Any, info: ValidationInfo) -> Span:
    span = read_span(_without_seconds(written, (info.context or {}).get("quantum")))
    for end in span:
        if abs(end) != inf and not (isinstance(end, int) and 0 <= end <= MOST_STEPS):
            raise ValueError(f"steps are whole numbers from 0 to {MOST_STEPS:,}, not {written!r}")
    return Span(max(span.low, 0), span.high)


def _read_duration(written: Any, info: ValidationInfo) -> Span:
    span = _read_steps(written, info)
    if span.high < 1:
        raise ValueError("should allow at least 1 step")
    return Span(max(span.low, 1), span.high)


def _read_length(written: Any, info: ValidationInfo) -> int:
    low, high = _read_duration(written, info)
    if low != high:
        raise ValueError(f"should be one number of steps, not {written!r:.60}")
    return int(low)


Bounds = Annotated[Span, PlainValidator(read_span)]
Steps = Annotated[Span, PlainValidator(_read_steps)]
Duration = Annotated[Span, PlainValidator(_read_duration)]
Length = Annotated[int, PlainValidator(_read_length)]
