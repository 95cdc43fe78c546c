"""Values that seem not to reach a Python model, as far as its code shows."""

import re
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.constructor import (
    constructor_inputs,
    declared_arguments,
    takes_any_argument,
)
from slfvflow.models.drivers.python_inputs import (
    inputs_read,
    is_called,
    keys_with_defaults,
    names_left_at_default,
    texts_in_code,
    words_in_code,
)
from slfvflow.support.misspelling import misspelt_for

_OPTIONAL_METHODS = ("initialize", "initial_outputs")
_NEARLY_EQUAL = 0.88


def stray_inputs(
    factory: Any, file: Path, setup: Setup, given: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Inputs that the code seems to want by another name or in another place, each with advice."""
    in_constructor = constructor_inputs(factory, setup)
    if (read := inputs_read(factory)) is None:
        for name, meant in names_left_at_default(file, given):
            if name not in in_constructor:
                yield name, advice_on_default(meant)
        words = words_in_code(file)
        for name in (each for each in given if each not in words):  # It may go in by `setattr`.
            if alike := misspelt_for(name, sorted(words - {*given})):
                yield name, advice_on_default(alike)
        return
    left_at_default = [name for name, default in read.items() if default and name not in given]
    for name in (each for each in given if each not in (*in_constructor, *read)):
        if advice := advice_if_unread(factory, setup, name):
            yield name, advice
        elif left_at_default:
            yield (
                name,
                advice_on_default((get_close_matches(name, left_at_default) or left_at_default)[0]),
            )


def advice_on_default(missed_input: str) -> str:
    return f"takes its default for {missed_input}; if they are one, map it in simulator.inputs"


def warnings_of_inputs_given_twice(factory: Any, setup: Setup) -> Iterator[str]:
    read = inputs_read(factory) or ()
    for name in constructor_inputs(factory, setup):
        if name in read:
            yield (
                f"the constructor gets input {name} too, as no scenario changes it; declare it "
                "as a parameter, or set that argument in simulator.parameters"
            )


def notes_on_inputs(factory: Any, setup: Setup) -> Iterator[str]:
    declared = declared_arguments(factory) or {}
    taken = {*setup.parameters_for(0), *constructor_inputs(factory, setup)}
    for name in setup.inputs.names:
        if name in declared and name not in taken:
            yield f"the constructor keeps its default for {name}, as that input goes only to step"


def swallowed_parameters(factory: Any, file: Path, setup: Setup) -> Iterator[str]:
    """Only a constructor with `**kwargs` takes a misspelt one."""
    if not takes_any_argument(factory):
        return
    known = words_in_code(file)
    for base in getattr(factory, "__mro__", ()):
        known.update(declared_arguments(base) or ())
    for name in setup.parameters_for(0):
        if name not in known:
            yield (
                f"the constructor takes any parameter, and the model's code never names {name}; "
                "check its spelling"
            )


def stray_keys(file: Path, parameters: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """Keys and listed words of parameters that the code never names, while it has a similar one.

    Each comes with the mapping that has it, and with advice.
    """
    words, looked_up = words_in_code(file), keys_with_defaults(file)
    for name, value in parameters.items():
        items = (item for item in value if isinstance(item, str)) if isinstance(value, list) else ()
        for item in (each for each in items if each not in words):
            if meant := misspelt_for(item, sorted(texts_in_code(file) - {*map(str, value)})):
                yield f"parameter {name}", item, f"its code has '{meant}'; check the spelling"
        for place, mapping in _mappings_within(f"parameter {name}", value):
            missing = [key for key in looked_up if key not in mapping]
            for key in (each for each in mapping if isinstance(each, str) and each not in words):
                if meant := misspelt_for(key, missing):
                    yield place, key, f"takes its default for {meant}; correct the key"


def _mappings_within(place: str, value: Any) -> Iterator[tuple[str, dict[Any, Any]]]:
    if isinstance(value, dict):
        yield place, value
        for key, item in value.items():
            yield from _mappings_within(f"{place}.{key}", item)
    elif isinstance(value, list):
        for number, item in enumerate(value):
            yield from _mappings_within(f"{place}[{number}]", item)


def unused_initialize(factory: Any, file: Path, setup: Setup) -> Iterator[str]:
    is_skipped = callable(getattr(factory, "initialize", None)) and not setup.first_input
    if is_skipped and not is_called(file, "initialize"):
        yield "initialize is not called; set simulator.initialize to first_input, or remove it"


def misspelt_methods(factory: Any, file: Path) -> Iterator[str]:
    """Those that the driver would call by a slightly different name, and that nothing calls."""
    lacking = [name for name in _OPTIONAL_METHODS if not hasattr(factory, name)]
    for name in dir(factory):
        for meant in get_close_matches(name.casefold(), lacking, 1, _NEARLY_EQUAL):
            if not name.startswith("_") and not is_called(file, name):
                yield f"{name} is not called; name it {meant}, or remove it"


def advice_if_unread(factory: Any, setup: Setup, name: str) -> str:
    """What an input was meant for, should the model not read it. It may be just for a property."""
    plain_name = setup.inputs.plain_name(name).casefold()
    may_be_a_parameter = name in setup.inputs.steady
    # `vehicle_mass_kg` may be meant for `mass`.
    words = re.split(r"[\W_]+", plain_name) if may_be_a_parameter else []
    for argument in declared_arguments(factory) or ():
        if argument not in setup.parameters_for(0) and argument.casefold() in (plain_name, *words):
            return (
                f"the constructor's {argument} does not get it; make it a parameter, or map it in "
                "simulator.inputs"
            )
    if may_be_a_parameter and takes_any_argument(factory):
        return (
            "the constructor does not get it; make it a parameter, or leave it out with "
            "table_options.ignore_columns"
        )
    return ""
