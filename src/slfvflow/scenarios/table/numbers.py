"""Read numbers with a decimal point or comma, and refuse those that could mean two things."""

import math
import re
from decimal import Decimal

from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.places import Places, shown

_PLAIN = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?P<gap>[., '\u202f])[0-9]{3}((?P=gap)[0-9]{3})*"
    r"((?!(?P=gap))[.,][0-9]+)?"
)
_MOST_CHARACTERS = 400
_DIGITS_OF_A_FLOAT = 15
_SETTLE = "set table_options.decimal to '.' or ','"


class Numbers:
    """The numbers of one file, which must agree on their decimal mark."""

    def __init__(
        self, places: Places, stated: str | None, usual: str, in_workbook: bool = False
    ) -> None:
        """`stated` is the user's decimal mark, and `usual` the one for this kind of file."""
        self._places = places
        self._stated = stated
        self._usual = usual
        self._first: tuple[str, str, int] | None = None
        self._proven = False
        self._has_comma = self._has_thousands = self._is_rounded = False
        self._taken_for_thousands: tuple[str, int] | None = None
        """The first number, and its place, that only the stated mark made 1000 times larger."""
        self.in_workbook = in_workbook
        """Whether a cell such as 50% or 1:30:00 is a number in a format, and not text."""

    def read(self, cell: str, place: int) -> int | float | None:
        """The number in `cell`, or None if it is text."""
        if len(cell) > _MOST_CHARACTERS:
            return None
        cell = cell.replace("\u2212", "-")
        digits = self._ungrouped(cell, place)
        if not _PLAIN.fullmatch(digits):
            return None
        if mark := next((mark for mark in ".," if mark in digits), None):
            self._note(mark, cell, place)
        if not math.isfinite(number := float(digits.replace(",", "."))):
            raise self._places.error(place, f"{shown(cell)} is too large")
        if digits.lstrip("+-").isdigit():
            return int(digits)
        if len(digits) <= _DIGITS_OF_A_FLOAT or number == 0:
            return number
        written = Decimal(digits.replace(",", "."))
        if written != Decimal(repr(number)):
            if written == int(written) and abs(written) < 2**64:
                return int(written)
            self._is_rounded = True
        return number

    def finish(self, notes: ImportNotes) -> None:
        """Refuse a file in which the unusual mark may only ever have separated thousands."""
        if self._first and not self._proven and self._first[0] != self._usual:
            mark, cell, place = self._first
            cause = f"the {mark!r} in {shown(cell)} may mark decimals or thousands; {_SETTLE}"
            raise self._places.error(place, cause)
        if self._first and not self._proven:
            sentence = "The mark in {} is read as a decimal mark, though it could part thousands."
            notes.add(sentence, shown(self._first[1]))
        if self._taken_for_thousands and not self._proven:
            cell, place = self._taken_for_thousands
            text = (
                "%s is read with its thousands separated, as table_options.decimal is %r, "
                "though no number in the file has that decimal mark"
            )
            warn(self._places.describe(place), text, shown(cell), self._stated)
        if self._is_rounded:
            notes.add("Numbers with more digits than a 64-bit float holds are rounded.")
        if self._has_comma:
            notes.add("The decimal mark is a comma.")
        if self._has_thousands:
            notes.add("Numbers are written with their thousands separated.")

    def _ungrouped(self, cell: str, place: int) -> str:
        grouped = _GROUPED.fullmatch(cell)
        if not grouped or grouped["gap"] == self._stated:
            return cell
        if not self._stated and _PLAIN.fullmatch(cell):
            return cell  # as 1,234 is: the rest of the file must tell
        if _PLAIN.fullmatch(cell):
            self._taken_for_thousands = self._taken_for_thousands or (cell, place)
        if grouped["gap"] in ".,":
            self._note("," if grouped["gap"] == "." else ".", cell, place)
        self._has_thousands = True
        return cell.replace(grouped["gap"], "")

    def _note(self, mark: str, cell: str, place: int) -> None:
        self._has_comma |= mark == ","
        if self._stated:
            if mark != self._stated:
                cause = f"{shown(cell)} does not have the decimal mark {self._stated!r}"
                raise self._places.error(place, cause)
            self._proven |= mark in cell
            return
        self._first = first_mark, first_cell, first_place = self._first or (mark, cell, place)
        if mark != first_mark:
            raise self._places.error(
                place,
                f"{shown(cell)} has another decimal mark than {shown(first_cell)} "
                f"({self._places.describe(first_place)}); if one separates thousands, {_SETTLE}",
            )
        self._proven = self._proven or not (_GROUPED.fullmatch(cell) and _PLAIN.fullmatch(cell))
