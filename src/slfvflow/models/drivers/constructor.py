"""What the constructor of a Python model takes."""

import inspect
import re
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
    """Those that are or hold floats, by their defaults or their annotations."""
    return [
        name
        for name, argument in (declared_arguments(factory) or {}).items()
        if _has_a_float(argument.default) or _declares_floats(str(argument.annotation))
    ]


def _has_a_float(default: Any) -> bool:
    is_several = isinstance(default, list | tuple) or getattr(default, "ndim", 0) > 0
    return any(map(_has_a_float, default)) if is_several else isinstance(default, float)


def _declares_floats(annotation: str) -> bool:
    words = re.findall(r"\w+", annotation)
    return "int" not in words and any(word.startswith("float") for word in words)


def constructor_inputs(factory: Any, setup: Setup) -> list[str]:
    """Columns of a table that change in no scenario, and are named as arguments with no value."""
    given, declared = setup.parameters_for(0), declared_arguments(factory) or {}
    return [name for name in setup.inputs.steady if name in declared and name not in given]
