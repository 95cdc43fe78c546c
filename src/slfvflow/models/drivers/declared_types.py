"""Parameters that a Python model gets as another kind of value than its constructor declares.

They go in as written, and the model may well convert them. So each gets a line, and no caveat.
"""

import inspect
import re
from collections.abc import Iterator
from enum import Enum
from typing import Any

from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.constructor import declared_arguments

_KINDS = {
    "a Boolean": {"bool"},
    "a number": {"int", "float", "float32", "float64", "Real", "Number"},
    "text": {"str", "Literal", "Path"},
    "a list": {"list", "List", "tuple", "Tuple", "set", "frozenset", "Sequence", "Iterable"},
    "a mapping": {"dict", "Dict", "Mapping"},
    "an array": {"ndarray", "NDArray"},
}
_INNER_TYPES = re.compile(r"(?<!Optional)(?<!Union)\[[^][]*\]")


def notes_on_declared_types(factory: Any, setup: Setup) -> Iterator[str]:
    declared, varying = declared_arguments(factory) or {}, setup.scenario_parameters
    values = {name: [value] for name, value in setup.parameters.items()}
    values |= {name: varying.column(name) for name in varying.names}
    for name in (each for each in values if each in declared):
        wanted = _kinds_declared(declared[name])
        given = {kind for own in set(map(type, values[name])) for kind in _kinds_of(own)}
        if wanted == {"a Boolean"}:
            given.discard("text")  # A word such as `off` is converted.
        if wanted and given - wanted:
            yield (
                f"parameter {name} goes in as {min(given - wanted)}, where the constructor "
                f"declares {min(wanted)}; convert it there, unless it does so already"
            )


def _kinds_declared(argument: inspect.Parameter) -> set[str]:
    """By its annotation, which may be text, or else by its default. Empty if they do not tell."""
    annotation, default = argument.annotation, argument.default
    if isinstance(default, Enum) or (isinstance(annotation, type) and issubclass(annotation, Enum)):
        return {"an Enum"}
    if annotation is argument.empty:
        return _kinds_of(type(default))
    outer, previous = str(annotation), ""
    while outer != previous:
        outer, previous = _INNER_TYPES.sub("", outer), outer
    words = set(re.findall(r"\w+", outer))
    return {kind for kind, names in _KINDS.items() if names & words}


def _kinds_of(own: type) -> set[str]:
    return {kind for kind, names in _KINDS.items() if own.__name__ in names}
