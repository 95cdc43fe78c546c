"""Turn the cells of one input into values."""

import json
import math
import re
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from slfvflow.scenarios.inputs import Value, spell
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.times import UNIT_NAMES, clock_seconds, parse_time_unit
from slfvflow.support.csv_text import unescape_formula
from slfvflow.support.durations import SECONDS_IN
from slfvflow.support.errors import UserError

_BOOLEANS = {"true": True, "false": False}
_KINDS = {bool: "a Boolean", int: "a number", float: "a number", str: "text"}
_IF_UNCHANGED = "if that means no change, set table_options.empty_cells to unchanged"
_LEADING_ZERO = re.compile("0[0-9]+")
_JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile("[-+]?(nan|inf|infinity)", re.IGNORECASE)
_PERCENTAGE = re.compile(r"([-+]?[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]{1,2})?) ?%")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#NV|#[A-ZÄÖÜ/0]{3,12}[!?]|Err:5[0-9]{2}")
_PERCENT_UNITS = {"%", "percent", "pct", "prozent"}
_RATIO_UNITS = {"1", "-", "pu", "p.u.", "fraction", "0-1", "0..1"}


class TypedValue(NamedTuple):
    """A value that equals no other: in Python itself, 1, 1.0 and True are equal."""

    kind: str
    value: Any
    spelling: str

    @classmethod
    def of(cls, value: Value) -> "TypedValue":
        return cls(_KINDS[type(value)], value, repr(value))


Cell = Value | TypedValue


class InputCells:
    """With `uniform` types, the cells must all be of the kind of the first."""

    def __init__(
        self,
        name: str,
        places: Places,
        notes: ImportNotes,
        *,
        unit: str = "",
        types: Literal["uniform", "per_cell", "text"] = "uniform",
        as_fractions: bool = False,
    ) -> None:
        self.name = name
        self.unit = unit
        """The table's, or else the one that the cells show."""
        self._stated_unit = unit
        self._places, self._notes = places, notes
        self._types, self._as_fractions = types, as_fractions
        self._first: tuple[Value, int] | None = None
        self._first_formatted_cell: tuple[str, str, int] | None = None
        """The unit, text and place of the first number that has a unit, or is not 0."""
        self._words: dict[str, tuple[str, int]] = {}
        self._number_types: set[type] = set()
        self._first_error: tuple[str, int] | None = None

    def read(self, cell: str, place: int, numbers: Numbers) -> Cell:
        if not cell:
            raise self._places.error(place, f"{self.name} has no value; {_IF_UNCHANGED}")
        if self._types == "text":
            return cell
        if self._types == "per_cell":
            text = unquoted(cell)
            return TypedValue.of(self._parse(cell, place, numbers) if text is None else text)
        value = self._parse(cell, place, numbers)
        self._first = first = self._first or (value, place)
        if (kind := _KINDS[type(value)]) != (first_kind := _KINDS[type(first[0])]):
            raise self._likely_slip(
                place, f"{shown(cell)} is {kind}, but {self._cite(first)} is {first_kind}"
            )
        if not isinstance(value, str):
            self._number_types.add(type(value))
            return value
        word = self._words.setdefault(value.casefold(), (value, place))
        if word[0] != value:
            raise self._likely_slip(
                place, f"{shown(cell)} differs only in case from {self._cite(word)}"
            )
        if not self._first_error and _SPREADSHEET_ERROR.fullmatch(value):
            self._first_error = word
        return word[0]

    def to_common_type(self, cells: tuple[Any, ...]) -> list[Cell]:
        """Numbers as ints if all are whole and of ordinary size, and otherwise as floats."""
        if isinstance(cells[0], bool | str | TypedValue):
            return list(cells)
        if all(cell == int(cell) and abs(int(cell)) < 2**64 for cell in cells):
            if float in self._number_types:
                sentence = "All values of {} are whole, so the model gets integers: 1 for 1.0."
                self._notes.add(sentence, self.name)
            return [int(cell) for cell in cells]
        if int in self._number_types:
            sentence = "Not all values of {} are integers, so the model gets floats: 1.0 for 1."
            self._notes.add(sentence, self.name)
        if any(float(cell) != cell for cell in cells):
            self._notes.add("As floats, the largest integers of {} are rounded.", self.name)
        return [float(cell) + 0.0 for cell in cells]  # the sum turns -0.0 into 0.0

    def read_before(self, cell: str, where: str) -> Value:
        """The declared value before step 0. Call it once the rows have been read."""
        text = unquoted(cell)
        if text is not None or self._types == "text":
            value: Value = cell if text is None else text
        else:
            value = _declared_value(cell)
        if self._first and (kind := _KINDS[type(self._first[0])]) != _KINDS[type(value)]:
            raise UserError(
                f"{where}: {self.name} is declared to be {shown(cell)} before step 0, "
                f"but {self._cite(self._first)} is {kind}"
            )
        return value

    def warn_of_errors(self) -> None:
        if self._first_error:
            error, place = self._first_error
            text = "%s has %s, which is a spreadsheet's error; the model gets it as text"
            warn(self._places.describe(place), text, self.name, shown(error))

    def _parse(self, cell: str, place: int, numbers: Numbers) -> Value:
        if _LEADING_ZERO.fullmatch(cell):
            return cell
        if (number := numbers.read(cell, place)) is not None:
            if number != 0:
                self._require_one_format("", cell, place)
            return number
        if numbers.in_workbook and (found := _PERCENTAGE.fullmatch(cell)):
            return self._percentage(Decimal(found[1]), cell, place)
        if numbers.in_workbook and (seconds := clock_seconds(cell)) is not None:
            return self._duration(seconds, cell, place)
        if _NOT_FINITE.fullmatch(cell):
            raise self._likely_slip(place, f"{shown(cell)} is not a finite number")
        if (text := unescape_formula(cell)) != cell:
            sentence = "In {}, the apostrophe that keeps text from being a formula is dropped."
            self._notes.add(sentence, self.name)
            return text
        if cell.lower() in _BOOLEANS and not (cell.islower() or numbers.in_workbook):
            self._notes.add("TRUE and FALSE in {} are read as Booleans, not as text.", self.name)
        return _BOOLEANS.get(cell.lower(), cell)

    def _percentage(self, percent: Decimal, cell: str, place: int) -> int | float:
        unit = self._stated_unit.lower()
        if unit in _RATIO_UNITS or (self._as_fractions and not unit):
            self._notes.add("Percentages in {} are read as fractions: 0.5 for 50%.", self.name)
            return _plain(float(percent / 100))
        if unit and unit not in _PERCENT_UNITS and "%" not in unit:
            cause = f"{self.name} is in {self._stated_unit}, but {shown(cell)} is a percentage"
            raise self._places.error(place, cause)
        self._require_one_format("%", cell, place)
        other_way = "" if unit else " For 0.5, set table_options.percentages to fractions."
        self._notes.add("Percentages in {} are read as shown: 50 for 50%." + other_way, self.name)
        return _plain(float(percent))

    def _duration(self, seconds: float, cell: str, place: int) -> int | float:
        if not (unit := parse_time_unit(self._stated_unit or "s")):
            cause = f"{self.name} is in {self._stated_unit}, but {shown(cell)} is a clock time"
            raise self._places.error(place, cause)
        self._require_one_format("s", cell, place)
        self._notes.add(f"Clock times in {{}} are read as {UNIT_NAMES[unit]}.", self.name)
        return _plain(seconds / SECONDS_IN[unit])

    def _require_one_format(self, unit: str, cell: str, place: int) -> None:
        """With no unit in the title, a 0.7 below a 50% may be 0.7% or 70%."""
        if self._stated_unit:
            return
        self._first_formatted_cell = self._first_formatted_cell or (unit, cell, place)
        self.unit, first_cell, first_place = self._first_formatted_cell
        if unit != self.unit:
            raise self._places.error(
                place,
                f"{self.name}: {shown(cell)} is not in the unit of "
                f"{self._cite((first_cell, first_place))}; give the cells one format",
            )

    def _cite(self, seen: tuple[Value, int]) -> str:
        return f"{shown(spell(seen[0]))} ({self._places.describe(seen[1])})"

    def _likely_slip(self, place: int, cause: str) -> UserError:
        return self._places.error(
            place,
            f"{self.name}: {cause}; correct it, or list {self.name} in table_options.text_inputs "
            "to take its values as written",
        )


def unquoted(cell: str) -> str | None:
    """The text of a cell in an exact column, if it is in quotes as JSON has them."""
    try:
        return str(json.loads(cell)) if cell.startswith('"') else None
    except ValueError:
        return None


def _declared_value(cell: str) -> Value:
    """A number or Boolean as JSON has it, whatever the file's decimal mark; or else text."""
    if _JSON_NUMBER.fullmatch(cell) and math.isfinite(float(cell)):
        return int(cell) if cell.lstrip("-").isdigit() else float(cell)
    return _BOOLEANS.get(cell.lower(), unescape_formula(cell))


def _plain(number: float) -> int | float:
    return int(number) if number.is_integer() else number
