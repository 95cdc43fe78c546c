"""Take a column's title apart into a name and a unit, and find the title that an option means."""

import re
import unicodedata
from collections.abc import Container, Iterable

_BRACKETED = re.compile(r"(.*?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_ARRAY_ELEMENT = re.compile(r".*\S(?:\[[0-9, ]+\]|\((?!1\))[0-9, ]+\))")
"""As `force[2]` and `force(2)`. In `force(1)`, the 1 may be the unit of a ratio."""
_AFTER_A_WORD = re.compile(r"(.+?)(?:, ?| in | / )(\S+)")
_SYMBOL = (
    r"(?:[kMGcmµμu]?(?:m|g|s|N|Nm|Pa|bar|W|Wh|J|V|A|Ah|Hz|l|L|Ohm|Ω)|hPa|K|°[CF]?|deg[CF]?|rad"
    r"|min|sec|h|hr|rpm|mph|kph|kmh|ft|lbf?|psi|%)(?:\^?-?[23]|[²³])?"
)
_COMMON_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[/*.·]{_SYMBOL}){{0,3}}")


def tidy(text: str) -> str:
    """`text` with no space around it, and its accents and inner spaces in one form."""
    return unicodedata.normalize("NFC", text.strip()).replace("\xa0", " ")


def split_unit(title: str) -> tuple[str, str]:
    """`speed [m/s]` is `speed` and `m/s`. In `force[2]`, the brackets are part of the name."""
    found = _BRACKETED.fullmatch(title)
    if not found or not found[1] or _ARRAY_ELEMENT.fullmatch(title):
        return title, ""
    return found[1], (found[2] or found[3] or "").strip()


def unit_of_title(title: str) -> str:
    """Any unit in brackets, or a common one as in `Speed, mph` and `speed in km/h`; or else ""."""
    if bracketed := split_unit(title)[1]:
        return bracketed.removeprefix("in ")
    found = _AFTER_A_WORD.fullmatch(title)
    return found[2] if found and is_common_unit(found[2]) else ""


def is_first_element(title: str, titles: Container[str]) -> bool:
    """Whether it is such as `force(1)`, with a `force(2)` among the `titles`."""
    return title.endswith("(1)") and f"{title.removesuffix('(1)')}(2)" in titles


def is_common_unit(text: str) -> bool:
    return bool(_COMMON_UNIT.fullmatch(text))


def meant_by(name: str, titles: Iterable[str]) -> list[str]:
    """The titles that `name` in an option stands for. Raises ValueError if case leaves a doubt.

    The unit may be left out. Case is ignored only if no title has the name as it is written.
    """
    name, titles = tidy(name), list(dict.fromkeys(titles))
    if name in titles:
        return [name]
    if exact := [title for title in titles if split_unit(title)[0] == name]:
        return exact
    loose = [title for title in titles if may_mean(name, title)]
    if len(loose) > 1:
        raise ValueError(f"{name!r} in table_options may mean {loose[0]!r} or {loose[1]!r}")
    return loose


def may_mean(name: str | None, title: str) -> bool:
    if name is None:
        return False
    return tidy(name).casefold() in (title.casefold(), split_unit(title)[0].casefold())
