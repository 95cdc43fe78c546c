"""Find the column of times and its unit, read clock times, and advise on a quantum."""

import re
from enum import IntEnum
from fractions import Fraction
from math import gcd, lcm

from slfvflow.scenarios.table.titles import split_unit
from slfvflow.support.limits import MOST_STEPS

UNIT_NAMES = {
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
}

_TIME_WORDS = {"time", "timestamp", "zeit", "temps", "tiempo", "tempo"}
_SPELLINGS = {
    "us": "us µs μs usec usecs micros microsecond microseconds mikrosekunden microsecondes",
    "ms": "ms msec msecs millis millisecond milliseconds millisekunden millisecondes milisegundos",
    "s": "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos secondi",
    "min": "min mins minute minutes minuten minutos minuti mm:ss m:ss min:s min:sec",
    "h": "h hr hrs hour hours std stunde stunden heure heures hora horas ore "
    "h:mm hh:mm h:min h:mm:ss hh:mm:ss",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_OTHER_UNITS = re.compile(
    r"ns|nanos(econds)?|d|days?|weeks?|months?|years?|ticks|frames|tagen?|wochen|jours|d[ií]as"
    r"|giorni|x?[0-9]+[a-zµ]+|x[0-9]+|10+"
)
_BEFORE_A_UNIT = {"in", "en", "em", "/"}
_WORDS_OF_A_TIME_AXIS = re.compile(
    "test|sim|simulation|cyc|cycle|elapsed|run|total|model|abs|absolute|rel|relative|"
    "stamp|point|step|index|idx|value|values|vector|axis|since|from|start|scenario|utc|global|local"
)
"""As in `elapsed time`: with these words, a title still means the scenario's time."""
_WORDS_OF_A_DURATION = re.compile(
    "to|until|till|gap|headway|delay|constant|const|left|remaining|reaction|dead|dwell|limit|per"
)
_CLOCK = re.compile(r"(-?)([0-9]{1,9}):([0-5][0-9])(?::([0-5][0-9]))?([.,][0-9]{1,12})?")
_FINEST = 10**6


class Likelihood(IntEnum):
    """That a title is the one of the scenario's times."""

    NONE = 0
    DOUBTFUL = 1
    """As `time_to_collision` and `t [degC]` are."""
    POSSIBLE = 2
    """As `t_amb` is."""
    LIKELY = 3
    """As `Logger time` is."""
    CERTAIN = 4
    """The title says no more than time and its unit."""


def looks_like_time(title: str) -> bool:
    """Such as `t`, `Test Time, secs` or `cycSecs`. A capital T may be a temperature."""
    words = _words(name := split_unit(title)[0])
    in_seconds = {"sec", "secs", "seconds"} & set(words) and not {"per", "/"} & set(words)
    return bool(_TIME_WORDS & set(words) or in_seconds or re.fullmatch(r"t([ _/]+\w+)?", name))


def likelihood(title: str) -> Likelihood:
    if not looks_like_time(title):
        return Likelihood.NONE
    name, unit = split_unit(title)
    words = _words(name)
    others = [word for word in words if not _fits_a_time_axis(word)]
    if words[-1] in _BEFORE_A_UNIT:  # as in t_in, which is a temperature
        others.append(words[-1])
    has_other_unit = unit and not parse_time_unit(unit) and not _OTHER_UNITS.fullmatch(unit)
    if any(map(_WORDS_OF_A_DURATION.fullmatch, others)) or (name == "t" and has_other_unit):
        return Likelihood.DOUBTFUL
    if all(map(_OTHER_UNITS.fullmatch, others)):
        return Likelihood.CERTAIN
    return Likelihood.POSSIBLE if words[0] == "t" else Likelihood.LIKELY


def guess_time_column(titled: dict[int, str]) -> int | None:
    """Raises ValueError if the titles leave a doubt."""
    ranks = {column: rank for column, title in titled.items() if (rank := likelihood(title))}
    if not ranks:
        return None
    best, *others = sorted(ranks, key=lambda column: -ranks[column])
    if ranks[best] == Likelihood.DOUBTFUL:
        raise ValueError(
            f"no column is plainly the time; if {titled[best]!r} is, or another, "
            "set table_options.time_column"
        )
    if others and ranks[others[0]] == ranks[best]:
        raise ValueError(
            f"both {titled[best]!r} and {titled[others[0]]!r} may be the time; "
            "set table_options.time_column"
        )
    return best


def parse_time_unit(cell: str) -> str | None:
    return _UNITS.get(cell.strip(" ()[].").lower().removeprefix("in "))


def is_other_unit_of_time(word: str) -> bool:
    """Whether it is one, and not the second."""
    return parse_time_unit(word) not in (None, "s") or bool(_OTHER_UNITS.fullmatch(word))


def clock_form_of(title: str) -> str | None:
    """`mm:ss` for the title `time [mm:ss]`, and None for `time [min]`."""
    name, written = split_unit(title)
    form = written or name.rpartition(" ")[2]
    return form if ":" in form and parse_time_unit(form) else None


def time_unit_of_title(title: str) -> str | None:
    """That of a column of times, or None if its title names none.

    Raises ValueError if a part of the title may be a unit that is not known.
    """
    name, written = split_unit(title)
    unknown = ValueError(f"the unit of {title!r} is not known; set table_options.time_unit")
    if written:
        if not (unit := parse_time_unit(written)):
            raise unknown
        return unit
    if unit := parse_time_unit(name.rpartition(" ")[2]):
        words = _words(name.rpartition(" ")[0])
    else:
        words = _words(name)
        unit = next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)
    if any(map(_OTHER_UNITS.fullmatch, words)):
        raise unknown
    if not unit and _last_word_may_be_an_unknown_unit(words):
        raise unknown
    return unit


def _last_word_may_be_an_unknown_unit(words: list[str]) -> bool:
    """As in `Zeit in Tagen` and `time_m`."""
    if len(words) < 2 or any(map(_WORDS_OF_A_DURATION.fullmatch, words)):
        return False
    *earlier, last = words
    stands_where_a_unit_would = earlier[-1] in _BEFORE_A_UNIT or not _TIME_WORDS.isdisjoint(earlier)
    return stands_where_a_unit_would and not _fits_a_time_axis(last)


def clock_seconds(cell: str, unit: str | None = None) -> float | None:
    """The seconds in `1:30:00`, or in `1:30` if `unit` is that of its first part."""
    if not (found := _CLOCK.fullmatch(cell)):
        return None
    sign, first, second, third, fraction = found.groups("")
    if third:
        seconds = int(first) * 3600 + int(second) * 60 + int(third)
    elif unit == "min":
        seconds = int(first) * 60 + int(second)
    elif unit == "h" and not fraction:
        seconds = int(first) * 3600 + int(second) * 60
    else:
        return None
    return float(f"{sign}{seconds}{fraction.replace(',', '.')}")


def quantum_advice(seconds: list[float], quantum: float) -> str:
    """For times of which some are not a multiple of `quantum`."""
    grain, latest = Fraction(quantum).limit_denominator(_FINEST), max(seconds)
    for time in (Fraction(each).limit_denominator(_FINEST) for each in seconds):
        common = lcm(grain.denominator, time.denominator)
        grain = Fraction(gcd(int(grain * common), int(time * common)), common)
        if latest > grain * MOST_STEPS:
            return "no quantum of a useful size fits these times, so round them"
    return f"a quantum of {float(grain):.12g} would fit these times"


def _fits_a_time_axis(word: str) -> bool:
    known = (_TIME_WORDS, _UNITS, _BEFORE_A_UNIT, {"t"})
    return any(word in words for words in known) or bool(_WORDS_OF_A_TIME_AXIS.fullmatch(word))


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200])
    return re.findall(r"[^\W_]+|/", spaced.lower())
