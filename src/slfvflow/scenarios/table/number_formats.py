"""What a workbook's number formats say of a column: `0 "min"` shows a 2 as `2 min`."""

import datetime
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.times import parse_time_unit
from slfvflow.support.errors import UserError

_LITERALS = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
"""The parts of a number format that do not act on the number."""
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+')
_SECTIONS_FOR_NUMBERS = 3
_PART = re.compile(
    r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]'  # text that is quoted, escaped or a currency
    r"|[_*].|\[[^\]]*\]|(?i:general|e[-+])|[0#?]/[0-9#?]+|[0#?.,%@]"  # the codes
    r"|(.)"  # All else is shown as it is.
)
_SHOWS_DIGITS = re.compile(r"[0#]|\?/|general", re.IGNORECASE)
_LABEL = re.compile(r"^\s*\w+\s*[=:]")
_PUNCTUATION = " +-().,:"
_SHOWS_THOUSANDS = re.compile(r"[0#?],(?![0#?])")
"""`0.0,"kW"` shows 1500 as 1.5 kW, so it is unclear which of the two is meant."""
_IN_THOUSANDS = "thousands"
_SHOWS_A_MINUS = re.compile(r'(?:\[[^]<>=]*\])*["\\]?[-\N{MINUS SIGN}]')
"""`"-"0` shows 2 as -2. Only a format's first section is for positive numbers."""
_NEGATED = "negated"


class NumberFormats:
    """Which units the cells of each column show. Rows count from 1, and columns from 0."""

    def __init__(self) -> None:
        self._last_row_by_unit: dict[int, dict[str, int]] = {}
        """By column. The unit "" is that of a plain number other than 0."""
        self._last_row_of_hours: dict[int, int] = {}
        """By column, of the clock times that show hours and no seconds."""
        self._header_row = 0

    def add(self, cell: Any, row: int, column: int) -> None:
        is_number = type(cell.value) in (int, float)
        unit = _unit_shown(cell.number_format) if is_number else ""
        if unit or (is_number and cell.value != 0):
            self._last_row_by_unit.setdefault(column, {})[unit] = row
        is_clock = isinstance(cell.value, datetime.time | datetime.timedelta | datetime.datetime)
        if is_clock and "s" not in without_literals(cell.number_format).lower():
            self._last_row_of_hours[column] = row

    def start_below(self, header_row: int) -> None:
        self._header_row = header_row

    def units(self, columns: list[int]) -> set[str]:
        return {
            unit
            for column in columns
            for unit, row in self._last_row_by_unit.get(column, {}).items()
            if row > self._header_row
        }

    def shows_hours_and_minutes(self, column: int) -> bool:
        return self._last_row_of_hours.get(column, 0) > self._header_row


def with_number_formats(
    header: ColumnRoles, formats: NumberFormats, options: TableOptions, notes: ImportNotes
) -> ColumnRoles:
    """A unit that the cells show counts where the titles and the row of units give none."""
    units = dict(header.units)
    for name, columns in header.inputs.items():
        found = formats.units(columns)
        if _IN_THOUSANDS in found:
            raise UserError(
                f"{header.where}: the cells of {name} show a thousandth of what they hold, as 1.5 "
                "for 1500; give them a plain format, and put their unit in the title"
            )
        if _NEGATED in found:
            raise UserError(
                f"{header.where}: the cells of {name} show a minus sign that they do not hold; "
                "give them a plain format, and type the sign"
            )
        if name in units:
            for unit in sorted(found - {"", units[name]}):
                text = "the cells of %s show the unit %s, but they are taken to be in %s"
                warn(header.where, text, name, unit, units[name])
        elif any(found):
            units[name] = _only_unit(header, name, found)
            notes.add("The cells' number format gives the unit of {}.", name)
    of_counts = ((n, unit) for n in header.counting_steps for unit in sorted(formats.units([n])))
    header = replace(header, units=units, units_of_counts=(*header.units_of_counts, *of_counts))
    if "time" not in header.roles:
        return header
    _refuse_minutes_stored_as_hours(header, formats)
    found = formats.units([header.roles["time"]])
    if options.time_unit or not any(found):
        return header
    return replace(header, time_unit=_time_unit(header, found))


def _time_unit(header: ColumnRoles, found: set[str]) -> str:
    title = shown(header.titled[header.roles["time"]])
    written = _only_unit(header, title, found - {""} if header.time_unit else found)
    unit = parse_time_unit(written)
    if not unit or header.time_unit not in (None, unit):
        raise UserError(
            f"{header.where}: the cells of {title} show the unit {written}; "
            "set table_options.time_unit to the one that is meant"
        )
    return unit


def _only_unit(header: ColumnRoles, name: str, found: set[str]) -> str:
    if len(found) > 1:
        listed = " and ".join(sorted(unit or "no unit" for unit in found))
        raise UserError(f"{header.where}: the cells of {name} show {listed}; give them one format")
    return next(iter(found))


def _refuse_minutes_stored_as_hours(header: ColumnRoles, formats: NumberFormats) -> None:
    """Excel takes a typed 1:30 for an hour and a half, whatever the title says."""
    expects_minutes = header.clock_form and header.time_unit == "min"
    if expects_minutes and formats.shows_hours_and_minutes(header.roles["time"]):
        raise UserError(
            f"{header.where}: the times should be {header.clock_form}, but their cells hold hours "
            "and minutes; type 1:30 as 0:01:30, or correct the unit"
        )


@lru_cache(maxsize=1000)
def without_literals(number_format: str) -> str:
    return _LITERALS.sub("", number_format)


@lru_cache(maxsize=1000)
def _unit_shown(number_format: str) -> str:
    """The text that numbers are shown with, or "".

    Any text counts, so one that is no known unit is refused wherever a unit matters.
    """
    if _SHOWS_A_MINUS.match(number_format):
        return _NEGATED
    texts: dict[str, None] = {}
    for section in _SECTION.findall(number_format)[:_SECTIONS_FOR_NUMBERS]:
        codes = without_literals(section)
        if _SHOWS_THOUSANDS.search(codes):
            return _IN_THOUSANDS
        if _SHOWS_DIGITS.search(codes) and (text := _text_of(section)):
            texts[text] = None
    return " or ".join(texts)


def _text_of(section: str) -> str:
    """Without a label such as `t =`, a sign, or the brackets around it."""
    shown_text = "".join("".join(groups) for groups in _PART.findall(section))
    text = _LABEL.sub("", shown_text).strip().lstrip("+-\N{MINUS SIGN} ")
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    return text if text.strip(_PUNCTUATION) else ""
