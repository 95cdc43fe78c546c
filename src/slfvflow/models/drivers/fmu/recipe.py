"""How an FMU's description says that its sources are to be compiled."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import fmpy

from slfvflow.models.drivers.fmu.description import interface_of
from slfvflow.support.errors import UserError

_OUR_COMPILERS = ("gcc", "g++", "clang", "cc", "c++")


class FileSet(NamedTuple):
    files: list[str]
    options: list[str]


class Recipe(NamedTuple):
    """Paths are relative to `sources/`."""

    file_sets: list[FileSet]
    libraries: list[str]


def read_recipe(folder: Path, description: Any) -> Recipe:
    """From buildDescription.xml, or the list of FMI 2, or else every C file.

    FMPy reads the first too, but leaves out its platforms, options and libraries.
    """
    identifier = interface_of(description).modelIdentifier
    if (path := folder / "buildDescription.xml").is_file():
        configuration = _choose(path, identifier)
        try:
            file_sets = [_file_set(each) for each in configuration.findall("SourceFileSet")]
        except ValueError as error:
            raise UserError(f"{path}: cannot read compilerOptions: {error}") from None
        return Recipe(
            file_sets, [_library(folder, each) for each in configuration.findall("Library")]
        )
    listed = sorted(description.buildConfigurations, key=lambda c: c.modelIdentifier != identifier)
    files = [name for c in listed[:1] for each in c.sourceFileSets for name in each.sourceFiles]
    files = files or [str(file.relative_to(folder)) for file in sorted(folder.rglob("*.c"))]
    return Recipe([FileSet(files, [])], [])


def _choose(path: Path, identifier: str) -> Element:
    try:
        every = ElementTree.parse(path).findall("BuildConfiguration")
    except ElementTree.ParseError as error:
        raise UserError(f"{path}: is not valid XML: {error}") from None
    ours = [each for each in every if each.get("modelIdentifier") == identifier] or every
    for platform in (fmpy.platform_tuple, None):
        if fitting := [each for each in ours if each.get("platform") == platform]:
            return min(fitting, key=_is_for_another_compiler)
    others = ", ".join(sorted({str(each.get("platform")) for each in ours}))
    raise UserError(
        f"{path}: has no BuildConfiguration for {fmpy.platform_tuple}, only for: {others}; "
        "add one, or export the FMU again for this platform"
    )


def _is_for_another_compiler(configuration: Element) -> bool:
    named = [each.get("compiler", "cc").lower() for each in configuration.findall("SourceFileSet")]
    return not all(name.startswith(_OUR_COMPILERS) for name in named)


def _file_set(element: Element) -> FileSet:
    options = shlex.split(element.get("compilerOptions", ""))
    options += [f"-I./{each.get('name')}" for each in element.findall("IncludeDirectory")]
    options += [
        f"-D{each.get('name')}={each.get('value', '1')}"
        for each in element.findall("PreprocessorDefinition")
        if each.get("optional") not in ("true", "1")
    ]
    return FileSet([each.get("name", "") for each in element.findall("SourceFile")], options)


def _library(folder: Path, element: Element) -> str:
    name = element.get("name", "")
    for place in (folder, folder.parent / "binaries" / fmpy.platform_tuple):
        for file in (place / name, place / f"{name}.a", place / f"lib{name}.a"):
            if file.is_file():
                return str(file.absolute())
    return f"-l{name}"
