"""What the code of a Python model shows before it is run."""

import ast
import inspect
import textwrap
from collections.abc import Collection, Iterator
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from slfvflow.config.imports import parsed_modules

_IGNORE_ORDER = ("sum", "any", "all", "min", "max", "sorted", "set", "mean", "fsum")


def inputs_read(factory: Any) -> dict[str, str | None] | None:
    """Each name, with the code of its default if it has one. None if the code does not show all."""
    try:
        function = ast.parse(textwrap.dedent(inspect.getsource(factory.step))).body[0]
    except (AttributeError, OSError, TypeError, SyntaxError):
        return None
    if not isinstance(function, ast.FunctionDef) or function.decorator_list:
        return None
    if len(arguments := [*function.args.posonlyargs, *function.args.args]) < 2:
        return None
    inputs, nodes = arguments[1].arg, list(ast.walk(function))
    reads = list(filter(None, (_read(node, inputs) for node in nodes)))
    mentions = sum(isinstance(node, ast.Name) and node.id == inputs for node in nodes)
    return dict(reads) if len(reads) == mentions else None


def names_left_at_default(file: Path, given: Collection[str]) -> Iterator[tuple[str, str]]:
    """A guess for a model whose `step` does not show all that it reads, as if it calls a helper.

    Pairs of an input that the model's code never spells, and a name that it reads with `get`,
    which may be meant for it: one that looks alike, or that is asked of something called `inputs`.
    """
    nodes = _nodes_of(file)
    spelt = {node.value for node in nodes if isinstance(node, ast.Constant)}
    of_anything, of_inputs = [], []
    for node in nodes:
        match node:
            case ast.Call(ast.Attribute(owner, "get"), [ast.Constant(str(key)), *_]) if (
                key not in given
            ):
                of_anything.append(key)
                if ast.unparse(owner).endswith("inputs"):
                    of_inputs.append(key)
    for name in (each for each in given if each not in spelt):
        if meant := get_close_matches(name, of_anything) or of_inputs:
            yield name, meant[0]


def words_in_code(file: Path) -> set[str]:
    """The names by which the model's own files could take a key or a keyword argument."""
    words, of_self, assigned, can_set_any = set(), set(), set(), False
    for node in _nodes_of(file):
        match node:
            case ast.Name("setattr" | "vars") | ast.Attribute(attr="__dict__"):
                can_set_any = True
            case ast.Attribute(attr=word, ctx=ast.Store()):
                assigned.add(word)
            case ast.Attribute(ast.Name("self"), word):
                of_self.add(word)
            case ast.Attribute(attr=word) | ast.Constant(str(word)) | ast.arg(word):
                words.add(word)
            case ast.AnnAssign(ast.Name(word)):
                words.add(word)
    # With `self.gain = options.get("k")`, the attribute does not take the key `gain`.
    return words | (of_self | assigned if can_set_any else of_self - assigned)


def texts_in_code(file: Path) -> set[str]:
    constants = (node.value for node in _nodes_of(file) if isinstance(node, ast.Constant))
    return {each for each in constants if isinstance(each, str)}


def keys_with_defaults(file: Path) -> list[str]:
    """Those that it asks for with `get`, or has in a mapping of its own."""
    keys = [key for code in code_of(file).values() for key in keys_written_in(code)]
    for node in _nodes_of(file):
        match node:
            case ast.Call(ast.Attribute(attr="get"), [ast.Constant(key), *_]):
                keys.append(key)
    return [key for key in keys if isinstance(key, str)]


def keys_written_in(tree: ast.AST) -> Iterator[object]:
    """Those of mappings and sets, but not of a mapping that is returned, as outputs are."""
    returned = {node.value for node in ast.walk(tree) if isinstance(node, ast.Return)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict | ast.Set) and node not in returned:
            keys = node.keys if isinstance(node, ast.Dict) else node.elts
            yield from (key.value for key in keys if isinstance(key, ast.Constant))


def is_called(file: Path, method: str) -> bool:
    """By the model itself, other than from a method of the same name that passes the call on."""
    nodes = _nodes_of(file)
    namesakes = (n for n in nodes if isinstance(n, ast.FunctionDef) and n.name == method)
    passing_on = {inner for each in namesakes for inner in ast.walk(each)}
    for node in nodes:
        match node:
            case ast.Attribute(attr=word) | ast.Constant(str(word)):
                if word == method and node not in passing_on:
                    return True
    return False


def takes_values_by_position(file: Path) -> bool:
    """Whether it uses some mapping's `values()` other than in a way that ignores their order."""
    calls = [node for node in _nodes_of(file) if isinstance(node, ast.Call)]
    in_any_order = {
        inner
        for call in calls
        if ast.unparse(call.func).rpartition(".")[2] in _IGNORE_ORDER
        for inner in ast.walk(call)
    }
    return any(
        isinstance(call.func, ast.Attribute) and call.func.attr == "values"
        for call in calls
        if call not in in_any_order
    )


@cache
def code_of(file: Path) -> dict[Path, ast.AST]:
    """The model's own Python files, parsed once in each of its processes."""
    return {path: code for path, code in parsed_modules(file, file.parent).items() if code}


def _nodes_of(file: Path) -> list[ast.AST]:
    return [node for code in code_of(file).values() for node in ast.walk(code)]


def _read(node: ast.AST, inputs: str) -> tuple[str, str | None] | None:
    match node:
        case ast.Subscript(ast.Name(name), ast.Constant(str(key)), ast.Load()) if name == inputs:
            return key, None
        case ast.Call(ast.Attribute(ast.Name(name), "get"), [ast.Constant(str(key)), *default]) if (
            name == inputs
        ):
            return key, ast.unparse(default[0]) if default else "None"
    return None
