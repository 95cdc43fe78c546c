"""Kinds of value that several sections of a config share."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationInfo


def resolve(path: str | Path, info: ValidationInfo) -> Path:
    """`path` as seen from the folder of the file that is being validated."""
    folder = info.context["folder"] if info.context else Path.cwd()
    return Path(os.path.normpath(folder / Path(path).expanduser()))


def require_one_of(section: BaseModel, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        found = f"; found {' and '.join(given)}" if given else ""
        raise ValueError(f"give exactly one of {', '.join(keys)}{found}")


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _names_a_class(path: Path) -> Path:
    file, _, name = path.name.rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ValueError(f"write the model as file.py:Class, not {path.name!r}")
    return path


FilePath = Annotated[Path, AfterValidator(resolve)]
PythonClass = Annotated[FilePath, AfterValidator(_names_a_class)]
Whole = Annotated[int, BeforeValidator(_refuse_boolean)]
Real = Annotated[float, BeforeValidator(_refuse_boolean)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_boolean)]
Probability = Annotated[float, Field(gt=0, lt=1)]
