"""What the code of a Python model shows of inputs that are text, and may be taken otherwise."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import as_boolean
from slfvflow.models.drivers.python_inputs import code_of
from slfvflow.models.drivers.read_log import Sign
from slfvflow.models.drivers.switches import is_switch
from slfvflow.scenarios.inputs import InputSpace


def signs_of_texts(factory: Any, file: Path, inputs: InputSpace) -> Iterator[tuple[str, Sign, str]]:
    """Each with the input's name, and with the value that shows it."""
    texts_of = {
        name: sorted({value for value in inputs.column(name) if isinstance(value, str) and value})
        for name in inputs.names
    }
    if not any(texts_of.values()):
        return
    code = [*code_of(file).values(), *_other_code(file, factory)]
    spelt = {text for tree in code for text in _texts_in(tree)}
    tested = {key for tree in code for key in _keys_tested_for_truth(tree)}
    number_keys = {str(key) for tree in code for key in _numbers_used_as_keys(tree)}
    for name, texts in texts_of.items():
        switches = sorted(filter(is_switch, texts), key=lambda text: (as_boolean(text), text))
        if switches and spelt.isdisjoint(map(str.lower, texts)):
            yield name, Sign.UNNAMED_SWITCH, switches[0]
        if texts and name in tested:
            yield name, Sign.TESTED_FOR_TRUTH, (switches or texts)[0]
        yield from ((name, Sign.NUMBER_IS_A_KEY, text) for text in texts if text in number_keys)


def _other_code(file: Path, factory: Any) -> Iterator[ast.AST]:
    """Loaded modules that define the model or lie beside it, and that `code_of` lacks."""
    defining = {each.__module__ for each in getattr(factory, "__mro__", ())}
    for name, module in list(sys.modules.items()):
        path = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        is_beside = path.is_relative_to(file.parent) and "site-packages" not in path.parts
        if path.suffix == ".py" and path not in code_of(file) and (is_beside or name in defining):
            with suppress(OSError, SyntaxError):
                yield ast.parse(path.read_bytes())


def _keys_tested_for_truth(tree: ast.AST) -> Iterator[object]:
    """As "guard" is in `if inputs["guard"]` and in `not inputs.get("guard")`."""
    for node in ast.walk(tree):
        for condition in _conditions_of(node):
            match condition:
                case ast.Subscript(slice=ast.Constant(value=key)):
                    yield key
                case ast.Call(func=ast.Attribute(attr="get"), args=[ast.Constant(value=key), *_]):
                    yield key


def _conditions_of(node: ast.AST) -> list[ast.expr]:
    match node:
        case ast.If(test=ast.BoolOp(values=conditions)):
            return conditions
        case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test):
            return [test]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return [operand]
        case (
            ast.BoolOp(op=ast.And(), values=conditions)
            | ast.Call(func=ast.Name(id="bool"), args=conditions)
        ):
            return conditions
    return []


def _texts_in(node: ast.AST) -> Iterator[str]:
    """Without the defaults of arguments."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value.lower()
    elif not isinstance(node, ast.arguments):
        for child in ast.iter_child_nodes(node):
            yield from _texts_in(child)


def _numbers_used_as_keys(tree: ast.AST) -> Iterator[float]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict | ast.Set):
            for key in node.keys if isinstance(node, ast.Dict) else node.elts:
                if isinstance(key, ast.Constant) and isinstance(key.value, int | float):
                    yield key.value
