"""Numbers, times and sizes as people read them."""

from decimal import Decimal

_MOST_NAMED = 3
_TIME_UNITS = (
    (365.25 * 86400, "years", 2),
    (86400, "days", 2),
    (3600, "h", 2),
    (60, "min", 2),
    (1, "s", 1),
    (1e-3, "ms", 1),
)


def number(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.2e}"


def counted(count: int, noun: str) -> str:
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def some_names(names: list[str], most: int = _MOST_NAMED) -> str:
    """The first few in quotes, and a count of the rest."""
    named, rest = ", ".join(f"'{name}'" for name in names[:most]), names[most:]
    return f"{named} and {len(rest):,} more" if rest else named


def printable(text: str) -> str:
    """Line breaks and a terminal's control codes become spaces."""
    return "".join(character if character.isprintable() else " " for character in text)


def changed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    verb = "have" if len(names) > 1 else "has"
    return f"{', '.join(names[:_MOST_NAMED]) or 'The model'}{more} {verb} changed"


def duration(seconds: float) -> str:
    for size, unit, least in _TIME_UNITS:
        if seconds >= least * size:
            return f"{_short(seconds / size)} {unit}"
    return f"{_short(seconds * 1e6)} µs"


def size(count: float) -> str:
    for scale, unit in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if count >= scale:
            return f"{_short(count / scale)} {unit}"
    return f"{count:.0f} bytes"


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"
