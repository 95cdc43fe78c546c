"""The files that a config names, found without running the model."""

import os
import shlex
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from slfvflow.config.imports import along_import, local_modules
from slfvflow.config.simulator_keys import SimulatorConfig, structure_of
from slfvflow.config.study import Study
from slfvflow.config.system_structure import SystemStructure
from slfvflow.config.table_keys import table_files
from slfvflow.support.errors import UserError
from slfvflow.support.paths import expand, walk


def scenario_files(study: Study) -> list[Path]:
    generator, table = study.scenarios.generator, study.scenarios.table
    if table:
        return table_files(table)
    if not (generator and generator.is_file()):
        raise UserError(f"{generator}: there is no such file")
    return [generator]


def model_files(config: SimulatorConfig) -> list[Path]:
    found = set(_command_files(config))
    if config.system:
        found.update(_system_files(structure_of(config.system)))
    elif source := config.source:
        if not (source.is_file() or config.builds_fmu):
            raise UserError(f"{source}: no such file (simulator.{config.kind})")
        found.update(local_modules(source, source.parent) if config.python else _files_in(source))
    for pattern in config.files:
        if not (matches := [file for path in expand(pattern) for file in _files_in(path)]):
            raise UserError(f"{pattern}: no such file (simulator.files)")
        found.update(matches)
    return sorted(found)


def _system_files(system: SystemStructure) -> Iterator[Path]:
    yield from system.files
    in_python = [each for each in system.components.values() if each.class_name]
    folders = {each.file.parent: each.name for each in in_python}
    for component in system.components.values():
        file = component.file
        if not (file.is_file() if component.class_name else file.exists()):
            raise UserError(f"{file}: no such file ({component.place})")
        if not component.class_name:
            yield from _files_in(file)
            continue
        yield file
        for module in sorted(local_modules(file, file.parent) - {file}):
            _refuse_namesakes(module, file.parent, folders)
            yield module


def _refuse_namesakes(module: Path, home: Path, folders: dict[Path, str]) -> None:
    """The components share one interpreter, which looks for a module in the folders of them all."""
    if not module.is_relative_to(home):
        return
    dotted = ".".join(part.partition(".")[0] for part in module.relative_to(home).parts)
    for folder in folders.keys() - {home}:
        for other in along_import(folder, dotted):
            raise UserError(
                f"{module}: would be hidden by {other}, which has the same name in the folder of "
                f"component {folders[folder]}; rename one"
            )


def _files_in(path: Path) -> list[Path]:
    return [file for file in (path, *walk(path)) if file.is_file()]


def _command_files(config: SimulatorConfig) -> Iterator[Path]:
    """The files that a command names by a relative path, or that lie in its folder."""
    if not config.command:
        return
    program, folder = config.command[0], config.folder
    if "/" in program and not (folder / program).is_file():
        raise UserError(f"{folder / program}: no such file (simulator.command)")
    for word in {word for argument in config.command for word in _words(argument)}:
        path = Path(os.path.normpath(folder / word))
        if (not Path(word).is_absolute() or path.is_relative_to(folder)) and _is_file(path):
            yield from local_modules(path, path.parent) if path.suffix == ".py" else [path]
    for flag, module in pairwise(config.command):
        if flag == "-m":
            for file in along_import(folder, f"{module}.__main__"):
                yield from local_modules(file, folder)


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
