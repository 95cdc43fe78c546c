"""What the constructor of a Python model takes."""

import inspect
from collections.abc import Mapping
from typing import Any

from slfvflow.models.drivers.base import Setup


def declared_arguments(factory: Any) -> Mapping[str, inspect.Parameter] | None:
    try:
        return inspect.signature(factory).parameters
    except ValueError:  # Compiled classes may have no signature.
        return None


def takes_any_argument(factory: Any) -> bool:
    declared = declared_arguments(factory) or {}
    return any(argument.kind is argument.VAR_KEYWORD for argument in declared.values())


def float_arguments(factory: Any) -> list[str]:
    """By their defaults, or by their annotations, which may be text."""
    return [
        name
        for name, argument in (declared_arguments(factory) or {}).items()
        if isinstance(argument.default, float) or argument.annotation in (float, "float")
    ]


def constructor_inputs(factory: Any, setup: Setup) -> list[str]:
    """Columns of a table that change in no scenario, and are named as arguments with no value."""
    given, declared = setup.parameters_for(0), declared_arguments(factory) or {}
    return [name for name in setup.inputs.steady if name in declared and name not in given]
