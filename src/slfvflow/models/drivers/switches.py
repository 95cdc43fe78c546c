"""Words such as `off` on their way to a Python model, where any text counts as true."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from slfvflow.models.drivers.base import as_boolean

_NO_DEFAULT = object()
_KEY_OF_A_MAPPING = re.compile(r"(dict|Dict|Mapping)\[\w+,")


class Switches:
    """Converts those for which the constructor shows a Boolean, and notes the doubtful ones."""

    def __init__(self) -> None:
        self.converted: dict[str, None] = {}
        """The place of each, such as `options.limiter`."""
        self.warnings: list[str] = []

    def argument(self, name: str, value: Any, declared: inspect.Parameter | None) -> Any:
        if declared is None:
            return self._within(name, value, _NO_DEFAULT, set())
        # As text, so that postponed annotations need not be evaluated.
        annotation = _KEY_OF_A_MAPPING.sub("", str(declared.annotation))
        return self._within(name, value, declared.default, set(re.findall(r"\w+", annotation)))

    def _within(self, place: str, value: Any, default: Any, types: set[str]) -> Any:
        if isinstance(value, dict):
            return {
                key: self._within(f"{place}.{key}", item, _default_at_key(default, key), types)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [
                self._within(f"{place}[{n}]", item, _default_at_index(default, n), types)
                for n, item in enumerate(value)
            ]
        may_be_text = bool(types & {"str", "Literal"})
        if value == "None" and not (may_be_text or isinstance(default, str)):
            self.warnings.append(f"parameter {place} is the text 'None'; for no value, write null")
        if not is_switch(value):
            return value
        if not may_be_text and (_is_boolean(default) or "bool" in types):
            self.converted[place] = None
            return as_boolean(value)
        has_text_default = isinstance(default, str) and default != ""
        if not (has_text_default or (may_be_text and "bool" not in types)):
            self.warnings.append(
                f"parameter {place} is the text '{value}', which Python takes as true; write true "
                "or false, or annotate the parameter as str"
            )
        return value


def is_switch(value: Any) -> bool:
    return isinstance(value, str) and as_boolean(value) is not None


def _is_boolean(default: Any) -> bool:
    return isinstance(default, bool) or getattr(getattr(default, "dtype", None), "kind", "") == "b"


def _default_at_key(default: Any, key: Any) -> Any:
    if isinstance(default, Mapping):
        return default.get(key, _NO_DEFAULT)
    return getattr(default, str(key), _NO_DEFAULT)


def _default_at_index(default: Any, index: int) -> Any:
    """Past the end of the default, its items count only if they are all of one type."""
    items = default.tolist() if hasattr(default, "tolist") else default
    if not isinstance(items, list | tuple):
        return _NO_DEFAULT
    if index < len(items):
        return items[index]
    return items[0] if len(set(map(type, items))) == 1 else _NO_DEFAULT
