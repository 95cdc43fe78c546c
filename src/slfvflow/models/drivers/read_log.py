"""What a Python model does with the values that it gets, in a few runs of validation.

There its mappings and texts are stand-ins that note each use. Outcomes never come from such runs.
"""

import json
from collections.abc import Callable, Iterator
from enum import Enum, StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import as_boolean

READS_FILE = "reads.jsonl"
"""While this file is in its scratch folder, a Python model is watched."""


class Use(StrEnum):
    """What a run shows."""

    GIVEN = "given"
    READ = "read"
    LISTED = "listed"
    """It was read with all the other keys, as a copy reads it."""
    WITHOUT_KEY = "without key"
    """Its value was read with all the others, by `values()`."""
    MISSED = "missed"
    """The key was asked for, and is not there."""
    TEXT = "text"
    """The value is text. Here and below, the detail is that text."""
    AS_TEXT = "as text"
    AS_TRUTH = "as truth"
    AS_KEY = "as key"
    COMPARED_WITH_ITS_NUMBER = "compared with its number"
    """Or with the Boolean that it spells."""
    COMPARED_WITH_AN_ENUM = "compared with an enum"
    EQUAL = "equal"
    """It was compared with a text of the model's own. Here and below, the detail is that one."""
    UNEQUAL = "unequal"


class Sign(StrEnum):
    """What the model's code shows, even of lines that only rare scenarios come to."""

    DECLARED_FLOAT = "declared float"
    IN_KWARGS = "in kwargs"
    """The constructor gets it in `**kwargs`, which has an order."""
    BY_POSITION = "by position"
    """The code takes the values of some mapping in their order."""
    ADVICE_IF_UNREAD = "advice if unread"
    """Here and in the next, the detail is a part of a caveat."""
    STRAY = "stray"
    """The code does not read it, and seems to want it by another name or in another place."""
    TESTED_FOR_TRUTH = "tested for truth"
    """Here and below, the detail is a value that is text."""
    NUMBER_IS_A_KEY = "number is a key"
    """It has a value such as "1", and a mapping or a set in the code has 1."""
    UNNAMED_SWITCH = "unnamed switch"
    """It has a value such as `off`, and the code names none of its values."""
    SIMILAR_KEY = "similar key"
    """The detail is a key of a mapping or a set in the code, and is like one of its values."""


_ENTRY_KINDS: dict[str, Use | Sign] = {each: each for each in (*Use, *Sign)}


class Place(NamedTuple):
    model: str
    """Its label."""
    mapping: str
    """`input`, `parameter`, or one inside a parameter, as `parameter options`."""
    key: str

    def is_in_same_mapping(self, other: "Place") -> bool:
        return (self.model, self.mapping) == (other.model, other.mapping)


class LoggedUse(NamedTuple):
    place: Place
    use: Use | Sign
    detail: str


def entries_in(file: Path) -> list[LoggedUse]:
    """Each run has a process of its own, so the file repeats itself."""
    rows = map(json.loads, dict.fromkeys(file.read_text().splitlines()))
    return [LoggedUse(Place(*place), _ENTRY_KINDS[use], detail) for place, use, detail in rows]


class ReadLog:
    """Writes each use at once, as the model's process is killed without notice."""

    def __init__(self, file: Path, label: str) -> None:
        self._file, self._label = file, label
        self._noted: set[tuple[str, object, Use | Sign, str]] = set()

    def __deepcopy__(self, _: object) -> "ReadLog":
        return self

    def is_first_run(self) -> bool:
        return all(entry.place.model != self._label for entry in entries_in(self._file))

    def note(self, mapping: str, key: object, use: Use | Sign, detail: str = "") -> None:
        if (mapping, key, use, detail) not in self._noted:
            self._noted.add((mapping, key, use, detail))
            with self._file.open("a") as file:
                file.write(json.dumps([[self._label, mapping, str(key)], use, detail]) + "\n")

    def inputs(self, values: dict[str, Any]) -> dict[str, Any]:
        return self._mapping("input", values)

    def arguments(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self._value("parameter", name, value) for name, value in values.items()}

    def _mapping(self, mapping: str, values: dict[Any, Any]) -> dict[Any, Any]:
        for key in values:
            self.note(mapping, key, Use.GIVEN)
        watched = _WatchedDict(
            {key: self._value(mapping, key, value) for key, value in values.items()}
        )
        watched.log, watched.name = self, mapping
        return watched

    def _value(self, mapping: str, key: object, value: Any) -> Any:
        if isinstance(value, dict):
            inner = f"{mapping}{' ' if mapping == 'parameter' else '.'}{key}"
            return self._mapping(inner, value)
        # Another text, such as a path, is often tested to see that it is not empty.
        if isinstance(value, str) and (mapping == "input" or _is_one_word(value)):
            self.note(mapping, key, Use.TEXT, value)
            text = _WatchedText(value)
            text.note = lambda use, detail=value: self.note(mapping, key, use, detail)
            return text
        return value


class _WatchedDict(dict[Any, Any]):
    log: ReadLog
    name: str

    def _ask(self, key: object) -> None:
        self.log.note(self.name, key, Use.READ if super().__contains__(key) else Use.MISSED)

    def _read_all(self) -> None:
        for key in super().keys():  # noqa: SIM118 (`super()` cannot be iterated.)
            self._ask(key)
            self.log.note(self.name, key, Use.LISTED)

    def __getitem__(self, key: object) -> Any:
        self._ask(key)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        self._ask(key)
        return super().__contains__(key)

    def get(self, key: object, default: Any = None) -> Any:
        self._ask(key)
        return super().get(key, default)

    def pop(self, key: object, *default: Any) -> Any:
        self._ask(key)
        return super().pop(key, *default)

    def setdefault(self, key: object, default: Any = None) -> Any:
        self._ask(key)
        return super().setdefault(key, default)

    def copy(self) -> "_WatchedDict":
        copy = _WatchedDict(super().items())
        copy.log, copy.name = self.log, self.name
        return copy

    def __iter__(self) -> Iterator[Any]:
        """With this, `dict(inputs)` and `**inputs` too read each key."""
        self._read_all()
        return super().__iter__()

    def keys(self) -> Any:
        self._read_all()
        return super().keys()

    def items(self) -> Any:
        self._read_all()
        return super().items()

    def values(self) -> Any:
        self._read_all()
        for key in super().keys():  # noqa: SIM118
            self.log.note(self.name, key, Use.WITHOUT_KEY)
        return super().values()


class _WatchedText(str):
    note: Callable[..., None]

    def __bool__(self) -> bool:
        if is_true := len(self) > 0:
            self.note(Use.AS_TRUTH)
        return is_true

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            self.note(Use.AS_TEXT)
            if not isinstance(other, _WatchedText):
                self.note(Use.EQUAL if super().__eq__(other) else Use.UNEQUAL, other)
        elif isinstance(other, Enum):
            self.note(Use.COMPARED_WITH_AN_ENUM)
        elif _spells(str.__str__(self), other):
            self.note(Use.COMPARED_WITH_ITS_NUMBER)
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        self.note(Use.AS_TEXT)
        self.note(Use.AS_KEY)
        return super().__hash__()

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(str, name):
            self.note(Use.AS_TEXT)
        return super().__getattribute__(name)


def _is_one_word(text: str) -> bool:
    return text.replace(".", "").isalnum()


def _spells(text: str, other: object) -> bool:
    if not isinstance(other, int | float):
        return False
    try:
        return float(text) == other
    except ValueError:
        return isinstance(other, bool) and as_boolean(text) is not None
