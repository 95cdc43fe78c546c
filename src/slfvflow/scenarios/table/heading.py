"""Find the header of a text file, and what separates its columns."""

import csv
import re
from typing import NamedTuple

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.places import row_error
from slfvflow.scenarios.table.records import is_comment, is_number
from slfvflow.scenarios.table.roles import SURELY, input_and_step, likeness
from slfvflow.scenarios.table.text import Text
from slfvflow.scenarios.table.times import clock_seconds
from slfvflow.support.errors import UserError

MOST_TITLE_ROWS = 1000
MOST_TITLE_CHARACTERS = 200_000

SPACES = " "
"""As a separator, any run of spaces and tabs."""
SEPARATORS = ",;\t|" + SPACES

_ENOUGH_DATA = 50
"""After this many rows that start with a number, no better header will come."""
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_TITLE = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: ?(?:\[[^][]*\]|\([^()]*\))(?!\S))?)')
_WIDE_GAP = re.compile(r"\s{2,}|\t")


class Heading(NamedTuple):
    row: int
    """The last row before the data: the header's, if there is one."""
    separator: str
    titles: list[str]


class _Candidate(NamedTuple):
    """A row that may be the header."""

    only_words: bool
    likeness: int
    columns: int
    heading: Heading


def find_heading(text: Text, options: TableOptions, separators: str = SEPARATORS) -> Heading:
    """Leaves `text` at the first row of data."""
    lines: list[str] = []
    if options.columns:
        heading = _before_the_data(text, lines, options.columns, separators)
    else:
        heading = _likeliest_header(text, lines, options, separators)
    text.unread("".join(lines[heading.row :]))
    return heading


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length, as when the separator is another
        return []


def _likeliest_header(
    text: Text, lines: list[str], options: TableOptions, separators: str
) -> Heading:
    """The first row that is surely a header, or else the likeliest. `lines` gets what is read."""
    marks = separators.replace(SPACES, "")
    best: _Candidate | None = None
    numeric = characters = 0
    while len(lines) <= MOST_TITLE_ROWS and (line := text.read()):
        lines.append(line)
        headings = (Heading(len(lines), mark, split(line, mark)) for mark in marks)
        found = max((_candidate(heading, options) for heading in headings), key=_rank)
        if found.likeness == SURELY:
            best = found
            break
        if found.columns and (best is None or _rank(found) > _rank(best)):
            best, numeric = found, 0
        numeric, characters = numeric + line[0].isdigit(), characters + len(line)
        is_settled = best and best.likeness and numeric > _ENOUGH_DATA
        if is_settled or characters > MOST_TITLE_CHARACTERS:
            break
    if best is None:
        raise UserError(f"{text.path}: is empty")
    if SPACES in separators and not _separates_the_data(best, lines):
        best = _header_with_spaces(lines, options) or best
    if best.likeness:
        _refuse_data_above(text, lines, best)
    return best.heading


def _candidate(heading: Heading, options: TableOptions) -> _Candidate:
    filled = [title for title in heading.titles if title.strip()]
    only_words = len(filled) > 1 and not any(map(is_number, filled))
    return _Candidate(only_words, likeness(heading.titles, options), len(filled), heading)


def _rank(found: _Candidate) -> tuple[int, ...]:
    """Of two that both mention time, the first is rather a title."""
    return found.likeness == SURELY, *found[:3], found.heading.row if found.likeness else 0


def _separates_the_data(found: _Candidate, lines: list[str]) -> bool:
    """Whether it is a header, and its separator serves in the first row that has a number."""
    if not found.likeness or found.columns < 2:
        return False
    row, separator, _ = found.heading
    for line in lines[row:]:
        if _has_a_number(line, separator):
            return True
        if _has_a_number(line, SPACES):
            return False
    return True


def _has_a_number(line: str, separator: str) -> bool:
    return not is_comment(line) and any(map(_is_number_or_time, split(line, separator)))


def _header_with_spaces(lines: list[str], options: TableOptions) -> _Candidate | None:
    """Any sentence splits at spaces, so the header must be as wide as the first row of data."""
    candidates: list[_Candidate] = []
    for row, line in enumerate(lines, 1):
        if _has_a_number(line, SPACES):
            width = len(split(line, SPACES))
            if fitting := [each for each in candidates if each.columns == width]:
                return max(fitting, key=_rank)
        words = line.strip().lstrip("#%").strip()
        by_word = [bare or quoted for quoted, bare in _SPACED_TITLE.findall(words)]
        for titles in (by_word, _WIDE_GAP.split(words)):
            found = _candidate(Heading(row, SPACES, titles), options)
            has_other_separator = any(title.endswith((",", ";", "|")) for title in titles)
            if found.only_words and found.likeness and not has_other_separator:
                candidates.append(found)
    return next((each for each in candidates if each.likeness == SURELY), None)


def _refuse_data_above(text: Text, lines: list[str], header: _Candidate) -> None:
    header_row, separator, _ = header.heading
    for row, line in enumerate(lines[: header_row - 1], 1):
        cells = [cell for cell in split(line, separator) if cell.strip()]
        # Two cells may be a label and its value, and spaces split any sentence.
        telling = cells[:1] if header.columns == 2 or separator == SPACES else cells
        if len(cells) >= header.columns and any(map(is_number, telling)) and line[0] != "#":
            raise row_error(
                text.path,
                row,
                f"looks like data, but the header is in row {header_row}; "
                "move it below the header, or start it with # if it is a title",
            )


def _before_the_data(text: Text, lines: list[str], columns: list[str], separators: str) -> Heading:
    """For a file whose columns the config names. `lines` gets what is read."""
    # A row of a long table has a number, its time, which tells it from a title.
    is_wide = any((found := input_and_step(name)) and found[1] == 0 for name in columns)
    while len(lines) <= MOST_TITLE_ROWS and (line := text.read()):
        lines.append(line)
        splits = {mark: _less_empty_ends(split(line, mark), len(columns)) for mark in separators}
        numbers = {mark: sum(map(_is_number_or_time, cells)) for mark, cells in splits.items()}
        is_blank = not all("".join(cells).strip() for cells in splits.values())
        if is_comment(line) or is_blank or not (is_wide or any(numbers.values())):
            continue
        # The comma comes last, as it may be the decimal mark.
        separator = max(
            separators,
            key=lambda mark: (len(splits[mark]) == len(columns), numbers[mark], mark != ","),
        )
        if len(splits[separator]) != len(columns) and not is_wide:
            cause = f"has {len(splits[separator])} cells, but table_options.columns names"
            raise row_error(text.path, len(lines), f"{cause} {len(columns)}")
        return Heading(len(lines) - 1, separator, columns)
    raise UserError(f"{text.path}: has no row of data in its first {MOST_TITLE_ROWS:,} rows")


def _less_empty_ends(cells: list[str], width: int) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def _is_number_or_time(cell: str) -> bool:
    return is_number(cell) or clock_seconds(cell.strip(), "min") is not None
