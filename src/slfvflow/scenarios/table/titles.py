"""Take a column's title apart into a name and a unit, and find the title that an option means."""

import re
import unicodedata

_BRACKETED = re.compile(r"(.*?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_ARRAY_ELEMENT = re.compile(r".*\S\[[0-9, ]+\]")
_AFTER_A_WORD = re.compile(r"(.+?)(?:, ?| in | / )(\S+)")
_SYMBOL = (
    r"(?:[kMGcmµμu]?(?:m|g|s|N|Nm|Pa|bar|W|Wh|J|V|A|Ah|Hz|l|L|Ohm|Ω)|hPa|K|°[CF]?|deg[CF]?|rad"
    r"|min|sec|h|hr|rpm|mph|kph|kmh|ft|lbf?|psi|%)(?:\^?-?[23]|[²³])?"
)
_COMMON_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[/*.·]{_SYMBOL}){{0,3}}")


def tidy(text: str) -> str:
    """`text` with no space around it, and its accents and inner spaces in one form."""
    return unicodedata.normalize("NFC", text.strip()).replace("\xa0", " ")


def without_unit(title: str) -> tuple[str, str]:
    """`speed [m/s]` is `speed` and `m/s`. In `force[2]`, the brackets are part of the name."""
    found = _BRACKETED.fullmatch(title)
    if not found or not found[1] or _ARRAY_ELEMENT.fullmatch(title):
        return title, ""
    return found[1], (found[2] or found[3] or "").strip()


def unit_in(title: str) -> str:
    """Any unit in brackets, or a common one as in `Speed, mph` and `speed in km/h`; or else ""."""
    if bracketed := without_unit(title)[1]:
        return bracketed.removeprefix("in ")
    found = _AFTER_A_WORD.fullmatch(title)
    return found[2] if found and is_common_unit(found[2]) else ""


def is_common_unit(text: str) -> bool:
    return bool(_COMMON_UNIT.fullmatch(text))
