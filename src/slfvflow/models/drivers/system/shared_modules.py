"""Python components that import one module share its variables, since they share an interpreter."""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from slfvflow.config.system_structure import Component
from slfvflow.models.drivers.python_inputs import code_of

_CHANGING_METHODS = {"add", "append", "clear", "extend", "insert", "pop", "remove", "update"}


def warnings_of_shared_modules(components: Iterable[Component]) -> Iterator[tuple[str, str]]:
    """A component's name and a warning, where the code changes a variable that two of them share.

    A component's own file is run anew for each, so that shares nothing.
    """
    importers: dict[Path, list[Component]] = defaultdict(list)
    for component in (each for each in components if each.class_name):
        for module in code_of(component.file).keys() - {component.file}:
            importers[module].append(component)
    for module, sharing in sorted(importers.items()):
        files = {file: code for each in sharing for file, code in code_of(each.file).items()}
        if len(sharing) > 1 and any(_changes(file, code, module) for file, code in files.items()):
            first, second, *_ = sharing
            warning = (
                f"it shares the variables of {module.name} with {second.name}, and the code "
                "changes them; keep such values in the model's own attributes"
            )
            yield first.name, warning


def _changes(file: Path, code: ast.AST, module: Path) -> bool:
    """Whether code in `file` changes what `module` holds, other than as `module` is imported."""
    if file == module:
        functions = [node for node in ast.walk(code) if isinstance(node, ast.FunctionDef)]
        nodes = [node for function in functions for node in ast.walk(function)]
        names = set(_defined_in(code))
        if any(isinstance(node, ast.Global) for node in nodes):
            return True
    else:
        nodes, names = list(ast.walk(code)), set(_imported_from(module, code))
    return any(_changed_by(node) in names for node in nodes)


def _defined_in(code: ast.AST) -> Iterator[str]:
    for statement in ast.iter_child_nodes(code):
        match statement:
            case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)) | ast.ClassDef(name):
                yield name


def _imported_from(module: Path, code: ast.AST) -> Iterator[str]:
    """The names that `code` gives to the module, or to its members."""
    own = module.parent.name if module.stem == "__init__" else module.stem
    for node in ast.walk(code):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                if own in f"{getattr(node, 'module', '')}.{alias.name}".split("."):
                    yield alias.asname or alias.name.partition(".")[0]


def _changed_by(node: ast.AST) -> str | None:
    """`state` for `state.x[0] = 1` and for `state.items.append(1)`."""
    match node:
        case ast.Attribute(owner, _, ast.Store()) | ast.Subscript(owner, _, ast.Store()):
            pass
        case ast.Call(ast.Attribute(owner, method)) if method in _CHANGING_METHODS:
            pass
        case _:
            return None
    while isinstance(owner, ast.Attribute | ast.Subscript):
        owner = owner.value
    return owner.id if isinstance(owner, ast.Name) else None
