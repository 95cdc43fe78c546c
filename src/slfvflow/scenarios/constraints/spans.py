"""Ranges as people write them: `7`, `15 to 20`, `at least 5` and `at most 3`."""

import re
from fractions import Fraction
from math import inf
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from slfvflow.scenarios.constraints.expressions import Number, simplest
from slfvflow.support.limits import MOST_STEPS

_NUMBER = r"[-+]?(?:[0-9]{1,100}(?:\.[0-9]{1,100})?|\.[0-9]{1,100})(?:e[-+]?[0-9]{1,3})?"
_FORMS = (
    re.compile(rf"(?P<low>(?P<high>{_NUMBER}))"),
    re.compile(rf"(?P<low>{_NUMBER}) to (?P<high>{_NUMBER})"),
    re.compile(rf"at least (?P<low>{_NUMBER})"),
    re.compile(rf"at most (?P<high>{_NUMBER})"),
)


class Span(NamedTuple):
    """The numbers from `low` to `high`, both included. An open end is infinite."""

    low: Number | float
    high: Number | float


def read_span(written: Any) -> Span:
    text = " ".join(str(written).lower().split())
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


def _read_steps(written: Any) -> Span:
    span = read_span(written)
    for end in span:
        if abs(end) != inf and not (isinstance(end, int) and 0 <= end <= MOST_STEPS):
            raise ValueError(f"steps are whole numbers from 0 to {MOST_STEPS:,}, not {written!r}")
    return Span(max(span.low, 0), span.high)


def _read_duration(written: Any) -> Span:
    span = _read_steps(written)
    if span.high < 1:
        raise ValueError("should allow at least 1 step")
    return Span(max(span.low, 1), span.high)


Bounds = Annotated[Span, PlainValidator(read_span)]
Steps = Annotated[Span, PlainValidator(_read_steps)]
Duration = Annotated[Span, PlainValidator(_read_duration)]
