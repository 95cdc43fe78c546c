"""CSV that a spreadsheet shows as it is, and never runs."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain

Row = Sequence[bool | int | float | str | None]

_FORMULA = re.compile(r"[=@\t\r]|[-+].*[^\d.eE%+-]", re.DOTALL)


def csv_text(header: Sequence[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        map(_cell, row) for row in chain([header], rows)
    )
    return text.getvalue()


def _cell(value: bool | int | float | str | None) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
