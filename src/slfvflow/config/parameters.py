"""The values of `simulator.parameters`, which keep their types on the way to the model.

Settings files, provenance and digests are JSON, whose keys are text and whose numbers are finite.
There, any other key or number is written as marked text: the key 1 is `"<slfvflow> 1"`. Values that
JSON can hold are written as they are. Such JSON is also read back as a config,
so marked text means the same in any config.
"""

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer
from pydantic_core import PydanticSerializationError, to_jsonable_python

_MARK = "<slfvflow> "
_SCALARS = (str, int, float, type(None))
_MATLAB_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def require_deliverable(parameters: Mapping[str, Any], kind: str) -> None:
    """Raises ValueError for a value that would change on its way to a model of that kind."""
    for name, value in parameters.items():
        for part in _parts(value):
            if cause := _why_unsupported(part, kind):
                raise ValueError(f"parameters.{name}: {cause}")


def _why_unsupported(part: Any, kind: str) -> str | None:
    if kind not in ("command", "simulink"):
        return None
    for key in part if isinstance(part, dict) else ():
        if kind == "simulink" and not (isinstance(key, str) and _MATLAB_NAME.fullmatch(key)):
            return f"the key {json.dumps(key)} cannot name a field of a MATLAB struct"
        if not isinstance(key, str):
            return (
                f"a program gets JSON, whose keys are text; put quotes around the key "
                f"{json.dumps(key)}"
            )
    if isinstance(part, float) and not math.isfinite(part):
        return f"the model gets JSON, which has no number {part}; use a finite one"
    if kind == "simulink" and isinstance(part, int) and not _fits_a_double(part):
        return f"MATLAB would round {part}, which is past 2^53; write it with an exponent"
    return None


def _fits_a_double(integer: int) -> bool:
    return abs(integer) <= sys.float_info.max and float(integer) == integer


def _parts(value: Any) -> Iterator[Any]:
    yield value
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parts(item)


def _marked(scalar: Any) -> str:
    return _MARK + json.dumps(scalar)


def _to_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            _to_json(key) if isinstance(key, str) else _marked(key): _to_json(item)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return list(map(_to_json, value))
    is_not_finite = isinstance(value, float) and not math.isfinite(value)
    looks_marked = isinstance(value, str) and value.startswith(_MARK)
    return _marked(value) if is_not_finite or looks_marked else value


def _from_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        for key in value:
            if not isinstance(key, _SCALARS):
                raise ValueError(f"a key is a number, a Boolean, null or text, not {key!r:.60}")
        return {_from_json(key): _from_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_from_json, value))
    if isinstance(value, str) and value.startswith(_MARK):
        return _unmarked(value)
    if isinstance(value, _SCALARS):
        return value
    # Such as a path that came through the Python interface.
    try:
        return to_jsonable_python(value)
    except PydanticSerializationError:
        raise ValueError(f"{value!r:.60} cannot be written in a config") from None


def _unmarked(text: str) -> Any:
    literal = text.removeprefix(_MARK)
    try:
        if not literal.lstrip().startswith(("[", "{")):
            return json.loads(literal)
    except ValueError:
        pass
    raise ValueError(f"text that starts with '{_MARK}' is reserved, as {text!r:.60} does")


Parameters = Annotated[
    dict[str, Any],
    AfterValidator(_from_json),
    PlainSerializer(_to_json, return_type=dict[str, Any]),
]
