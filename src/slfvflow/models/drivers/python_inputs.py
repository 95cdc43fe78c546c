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

_IGNORE_ORDER = ("sum", "any", "all", "min", "max", "sorted", "set")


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
    words, attributes, assigned = set(), set(), set()
    for node in _nodes_of(file):
        match node:
            case ast.Constant(str(word)) | ast.arg(word) | ast.AnnAssign(ast.Name(word)):
                words.add(word)
            case ast.Attribute(attr=word, ctx=ast.Store()):
                assigned.add(word)
            case ast.Attribute(attr=word) | ast.Name("setattr" | "vars" as word):
                attributes.add(word)
    # With `self.gain = options.get("k")`, the attribute does not take the key `gain`.
    can_set_any = not attributes.isdisjoint(("setattr", "__dict__", "vars"))
    return words | (attributes | assigned if can_set_any else attributes - assigned)


def keys_in_code(file: Path) -> set[str]:
    """The texts that it looks up, or has as the keys of a mapping."""
    keys: list[ast.expr | None] = []
    for node in _nodes_of(file):
        match node:
            case ast.Subscript(slice=key) | ast.Call(ast.Attribute(attr="get"), [key, *_]):
                keys.append(key)
            case ast.Dict():
                keys += node.keys
    constants = (key.value for key in keys if isinstance(key, ast.Constant))
    return {each for each in constants if isinstance(each, str)}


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
        argument
        for call in calls
        if isinstance(call.func, ast.Name) and call.func.id in _IGNORE_ORDER
        for argument in call.args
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
