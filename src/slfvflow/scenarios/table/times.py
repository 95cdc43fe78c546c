"""Recognise a column of times by its title, and find the quantum that its values need."""

import re
from fractions import Fraction
from math import gcd, lcm

from slfvflow.scenarios.table.titles import without_unit
from slfvflow.support.limits import MOST_STEPS

_TIME_WORDS = {"time", "timestamp", "zeit", "temps", "tiempo", "tempo"}
_SPELLINGS = {
    "us": "us µs μs usec microsecond microseconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds sek",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_OTHER_UNITS = {"ns", "nanoseconds", "d", "day", "days", "ticks", "frames"}
_FINEST = 10**6


def looks_like_time(title: str) -> bool:
    """Such as `t`, `Test Time, secs` or `cycSecs`. A capital T may be a temperature."""
    words = _words(name := without_unit(title)[0])
    in_seconds = {"sec", "secs", "seconds"} & set(words) and not {"per", "/"} & set(words)
    return bool(_TIME_WORDS & set(words) or in_seconds or re.fullmatch(r"t([ _/]+\w+)?", name))


def unit_named(cell: str) -> str | None:
    return _UNITS.get(cell.strip(" ()[]").lower())


def unit_of(title: str) -> str | None:
    """That of a column of times, or None if its title names none. Raises ValueError."""
    name, written = without_unit(title)
    words = [written.lower().removeprefix("in ")] if written else _words(name)
    if unit := next((_UNITS[word] for word in reversed(words) if word in _UNITS), None):
        return unit
    if written or _OTHER_UNITS & set(words):
        raise ValueError(f"the unit of {title!r} is not known; set table_options.time_unit")
    return None


def quantum_advice(seconds: list[float], quantum: float) -> str:
    """For times of which some are not a multiple of `quantum`."""
    grain, latest = Fraction(quantum).limit_denominator(_FINEST), max(seconds)
    for time in (Fraction(each).limit_denominator(_FINEST) for each in seconds):
        common = lcm(grain.denominator, time.denominator)
        grain = Fraction(gcd(int(grain * common), int(time * common)), common)
        if latest > grain * MOST_STEPS:
            return "no quantum of a useful size fits these times, so round them"
    return f"a quantum of {float(grain):.12g} would fit these times"


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200])
    return re.findall(r"[^\W_]+|/", spaced.lower())
