"""What the rows above a header say of units, as in `# time in minutes`."""

import re
from collections.abc import Iterator

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.records import is_number
from slfvflow.scenarios.table.times import is_other_unit_of_time, looks_like_time, parse_time_unit
from slfvflow.scenarios.table.titles import is_common_unit
from slfvflow.support.errors import UserError
from slfvflow.support.wording import some_names

_AMOUNT = re.compile(r"(?<![\w.])[0-9][0-9.,:]*[ ,;\t-]*[^\W\d]+")
"""As in `lasts 30 min`, which says nothing of a column."""
_RATE_OR_CLOCK = re.compile(r"\w+(/| per )(s|min|h|hr|hour|minute|day)\b|\bh+:mm\S*")
_WORD = re.compile(r"[^\W\d_]+")
_ANNOUNCES_UNITS = re.compile(r"t|times|zeit\w+|units?|einheit(en)?|unités?", re.IGNORECASE)
_PIECE = re.compile(r"""[^\s,;|:=()\[\]"'#]+""")


def check_units_above(header: ColumnRoles, options: TableOptions) -> None:
    """Call it once the titles and any row of units have been read."""
    _refuse_time_unit_above(header)
    without_unit, unused = _inputs_without_unit(header), unused_units_above(header)
    if without_unit and unused:
        text = (
            "what stands above the header names %s, but is left out, so %s no unit; put each "
            "unit in its title, or in a row below the header"
        )
        verb = "has" if len(without_unit) == 1 else "have"
        warn(header.where, text, some_names(unused), f"{some_names(without_unit)} {verb}")
    elif options.columns and (overruled := [*unused, *_other_time_units_above(header)]):
        text = "the file names %s above its data, but the units of these titles are used"
        warn(header.where, text, some_names(overruled))


def unused_units_above(header: ColumnRoles) -> list[str]:
    without_unit = _inputs_without_unit(header)
    named = (
        unit
        for line in header.above
        for unit in _units_in(line)
        if unit not in header.units.values() or _mentions_any(line, without_unit)
    )
    return list(dict.fromkeys(named))


def _inputs_without_unit(header: ColumnRoles) -> list[str]:
    return [name for name in header.inputs if name not in header.units]


def _other_time_units_above(header: ColumnRoles) -> list[str]:
    if not header.time_unit:
        return []
    units = dict.fromkeys(filter(None, map(_unit_of_times_in, header.above)))
    return [unit for unit in units if parse_time_unit(unit) != header.time_unit]


def _mentions_any(line: str, names: list[str]) -> bool:
    """`Wind speeds` mentions `wind_speed`."""
    words = f" {' '.join(_WORD.findall(line))} ".casefold()
    titles = (" ".join(_WORD.findall(name)).casefold() for name in names)
    return any(f" {title} " in words or f" {title}s " in words for title in titles)


def _units_in(line: str) -> Iterator[str]:
    """Other than those of time, and those of an amount, as in `mass 1500 kg`."""
    line, previous_word = line.lstrip("#% "), ""
    for piece in _PIECE.finditer(line):
        word = piece[0].rstrip(".")
        # The ends of the line count as the ends of a cell.
        previous_character = line[: piece.start()].rstrip(" ")[-1:] or ","
        next_character = line[piece.end() :].lstrip(" ")[:1] or ","
        is_of_an_amount = previous_character.isdigit() and is_number(previous_word)
        # One letter may be anything, unless it has a cell or brackets to itself.
        ends_its_cell = next_character in ",;\t|)]\r\n"
        stands_alone = previous_word == "in" or (previous_character in ",;\t|([:" and ends_its_cell)
        is_a_unit = is_common_unit(word) and (len(word) > 1 or stands_alone)
        if is_a_unit and not (is_of_an_amount or parse_time_unit(word)):
            yield word
        previous_word = word


def _refuse_time_unit_above(header: ColumnRoles) -> None:
    """Times with no unit are seconds, unless the rows that were left out cast doubt on that."""
    if "time" not in header.roles or "step" in header.roles or header.time_unit:
        return
    for line in header.above:
        if unit := _unit_of_times_in(line):
            raise UserError(
                f"{header.where}: the times have no unit, but {shown(unit)} stands above the "
                "header; put their unit in the title, or set table_options.time_unit"
            )


def _unit_of_times_in(line: str) -> str | None:
    """One other than seconds."""
    words: list[str] = _WORD.findall(_AMOUNT.sub(" ", _RATE_OR_CLOCK.sub(" ", line)))
    is_about_times = any(looks_like_time(w) or _ANNOUNCES_UNITS.fullmatch(w) for w in words)
    for place, word in enumerate(words):
        # Alone, `h` may be a height and `min` a minimum.
        stands_as_a_unit = words[place - 1 : place] == ["in"] or re.search(
            rf"(^|[,;\t|(\[]) *{word} *($|[,;\t|)\]])", line.strip("#% \r\n")
        )
        if is_other_unit_of_time(word) and (is_about_times or stands_as_a_unit):
            return word
    return None
