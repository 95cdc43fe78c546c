"""Find the header of a text file, and what separates its columns."""

import csv
import re
from typing import NamedTuple

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.places import row_error
from slfvflow.scenarios.table.records import is_comment, is_number
from slfvflow.scenarios.table.roles import HeaderEvidence, header_evidence, input_and_step
from slfvflow.scenarios.table.text import Text
from slfvflow.scenarios.table.times import clock_seconds
from slfvflow.support.errors import UserError

MOST_PREAMBLE_ROWS = 1000
MOST_PREAMBLE_CHARACTERS = 200_000

SPACES = " "
"""As a separator, any run of spaces and tabs."""
SEPARATORS = ",;\t|" + SPACES

_ENOUGH_DATA = 50
"""After this many rows that start with a number, no better header will come."""
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SPACED_TITLE = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: ?(?:\[[^][]*\]|\([^()]*\))(?!\S))?)')
_WIDE_GAP = re.compile(r"\s{2,}|\t")


class HeaderRow(NamedTuple):
    row: int
    """The last row before the data: the header's, if there is one."""
    separator: str
    titles: list[str]
    above: tuple[str, ...] = ()
    """The lines that are left out before it."""


class _Candidate(NamedTuple):
    """A row that may be the header."""

    only_words: bool
    evidence: HeaderEvidence
    columns: int
    header_row: HeaderRow

    @property
    def is_certain(self) -> bool:
        return self.evidence == HeaderEvidence.NAMES_AND_STEPS_OR_TIMES


def find_header_row(text: Text, options: TableOptions, separators: str = SEPARATORS) -> HeaderRow:
    """Leaves `text` at the first row of data."""
    lines: list[str] = []
    if options.columns:
        header_row = _find_first_data_row(text, lines, options.columns, separators)
    else:
        header_row = _likeliest_header(text, lines, options, separators)
    text.unread("".join(lines[header_row.row :]))
    lines_above = header_row.row if options.columns else header_row.row - 1
    return header_row._replace(above=tuple(lines[:lines_above]))


def split(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of absurd length, as when the separator is another
        return []


def titles_in(line: str, separator: str) -> list[str]:
    """If it is a header, which may be written as a comment."""
    words = line.strip().lstrip("#%").strip()
    if separator == SPACES:
        return [bare or quoted for quoted, bare in _SPACED_TITLE.findall(words)]
    return split(words.rstrip(separator), separator)


def _likeliest_header(
    text: Text, lines: list[str], options: TableOptions, separators: str
) -> HeaderRow:
    """The first row that is surely a header, or else the likeliest. `lines` gets what is read."""
    punctuation = separators.replace(SPACES, "")
    best: _Candidate | None = None
    data_rows_since_best = characters = 0
    while len(lines) <= MOST_PREAMBLE_ROWS and (line := text.read()):
        lines.append(line)
        header_rows = (HeaderRow(len(lines), mark, split(line, mark)) for mark in punctuation)
        found = max((_candidate(header_row, options) for header_row in header_rows), key=_rank)
        if found.is_certain:
            best = found
            break
        if found.columns and (best is None or _rank(found) > _rank(best)):
            best, data_rows_since_best = found, 0
        if line[0].isdigit():
            data_rows_since_best += 1
        characters += len(line)
        has_seen_enough = best and best.evidence and data_rows_since_best > _ENOUGH_DATA
        if has_seen_enough or characters > MOST_PREAMBLE_CHARACTERS:
            break
    if best is None:
        raise UserError(f"{text.path}: is empty")
    if SPACES in separators and not _separator_fits_data_rows(best, lines):
        best = _header_with_spaces(lines, options) or best
    if best.evidence:
        _refuse_data_above(text, lines, best)
    return best.header_row


def _candidate(header_row: HeaderRow, options: TableOptions) -> _Candidate:
    filled = [title for title in header_row.titles if title.strip()]
    only_words = len(filled) > 1 and not any(map(is_number, filled))
    return _Candidate(
        only_words, header_evidence(header_row.titles, options), len(filled), header_row
    )


def _rank(found: _Candidate) -> tuple[int, ...]:
    """Of two rows that mention time, the later wins: the earlier is probably a caption."""
    lateness = found.header_row.row if found.evidence else 0
    return found.is_certain, found.only_words, found.evidence, found.columns, lateness


def _separator_fits_data_rows(found: _Candidate, lines: list[str]) -> bool:
    """Whether it is a header, and its separator serves in the first row that has a number."""
    if not found.evidence or found.columns < 2:
        return False
    row, separator, *_ = found.header_row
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
        for titles in (titles_in(line, SPACES), _WIDE_GAP.split(words)):
            found = _candidate(HeaderRow(row, SPACES, titles), options)
            has_other_separator = any(title.endswith((",", ";", "|")) for title in titles)
            if found.only_words and found.evidence and not has_other_separator:
                candidates.append(found)
    return next((each for each in candidates if each.is_certain), None)


def _refuse_data_above(text: Text, lines: list[str], header: _Candidate) -> None:
    header_row, separator, *_ = header.header_row
    for row, line in enumerate(lines[: header_row - 1], 1):
        cells = [cell for cell in split(line, separator) if cell.strip()]
        # Two cells may be a label and its value, and spaces split any sentence.
        cells_to_test = cells[:1] if header.columns == 2 or separator == SPACES else cells
        if len(cells) >= header.columns and any(map(is_number, cells_to_test)) and line[0] != "#":
            raise row_error(
                text.path,
                row,
                f"looks like data, but the header is in row {header_row}; "
                "move it below the header, or start it with # if it is a title",
            )


def _find_first_data_row(
    text: Text, lines: list[str], columns: list[str], separators: str
) -> HeaderRow:
    """For a file whose columns the config names. `lines` gets what is read."""
    # A row of a long table has a number, its time, which tells it from a caption.
    is_wide = any((found := input_and_step(name)) and found[1] == 0 for name in columns)
    while len(lines) <= MOST_PREAMBLE_ROWS and (line := text.read()):
        lines.append(line)
        splits = {
            mark: _without_trailing_blanks(split(line, mark), len(columns)) for mark in separators
        }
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
        return HeaderRow(len(lines) - 1, separator, columns)
    raise UserError(f"{text.path}: has no row of data in its first {MOST_PREAMBLE_ROWS:,} rows")


def _without_trailing_blanks(cells: list[str], width: int) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    return cells


def _is_number_or_time(cell: str) -> bool:
    return is_number(cell) or clock_seconds(cell.strip(), "min") is not None
