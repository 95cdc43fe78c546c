"""The files that a config names as its model, found without running it."""

import glob
import os
import shlex
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from slfvflow.config.imports import local_modules
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.support.errors import UserError


def model_files(config: SimulatorConfig) -> list[Path]:
    """Every file whose content defines the model, sorted."""
    found = set(_command_files(config))
    if source := config.source:
        if not (source.is_file() or (config.fmu and source.is_dir())):
            raise UserError(f"{source}: no such file (simulator.{config.kind})")
        found.update(local_modules(source) if config.python else _files_in(source))
    for pattern in config.files:
        if not (matches := [file for path in _expand(pattern) for file in _files_in(path)]):
            raise UserError(f"{pattern}: no such file (simulator.files)")
        found.update(matches)
    return sorted(found)


def _files_in(path: Path) -> list[Path]:
    """`path` itself, or what a folder holds, less the hidden files and caches that tools leave."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    return [
        file
        for file in path.rglob("*")
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]


def _expand(pattern: Path) -> list[Path]:
    # The part that exists is taken literally: a study's own folder may have brackets in its name.
    base = next(path for path in (pattern, *pattern.parents) if path.exists())
    if base == pattern:
        return [pattern]
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    return [base / name for name in names if "__pycache__" not in Path(name).parts]


def _command_files(config: SimulatorConfig) -> Iterator[Path]:
    """The files that a command names by a relative path, or that lie in its folder."""
    if not config.command:
        return
    program = config.command[0]
    if "/" in program and not (config.folder / program).is_file():
        raise UserError(f"{config.folder / program}: no such file (simulator.command)")
    words = {word for argument in config.command for word in _words(argument)}
    modules = [name for flag, name in pairwise(config.command) if flag == "-m"]
    for word in words | {f"{name.replace('.', '/')}.py" for name in modules}:
        path = Path(os.path.normpath(config.folder / word))
        if (not Path(word).is_absolute() or path.is_relative_to(config.folder)) and _is_file(path):
            yield from local_modules(path) if path.suffix == ".py" else [path]


def _words(argument: str) -> list[str]:
    """The ways in which an argument can name a file: whole, as `--key=file`, or in a script."""
    try:
        return [argument, argument.partition("=")[2], *shlex.split(argument)]
    except ValueError:
        return [argument]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # An inline script is too long to be a name.
        return False
