"""What the rows above a header say of the times, as in `# time in minutes`."""

import re

from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.times import is_other_unit_of_time, looks_like_time
from slfvflow.support.errors import UserError

_AMOUNT = re.compile(r"(?<![\w.])[0-9][0-9.,:]*[ ,;\t-]*[^\W\d]+")
"""As in `lasts 30 min`, which says nothing of a column."""
_RATE_OR_CLOCK = re.compile(r"\w+(/| per )(s|min|h|hr|hour|minute|day)\b|\bh+:mm\S*")
_WORD = re.compile(r"[^\W\d_]+")
_ANNOUNCES_UNITS = re.compile(r"t|times|zeit\w+|units?|einheit(en)?|unités?", re.IGNORECASE)


def refuse_time_unit_above(header: ColumnRoles) -> None:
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
