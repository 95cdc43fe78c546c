"""What the code of a Python model shows of values that are text, and may be taken otherwise."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import Setup, as_boolean
from slfvflow.models.drivers.python_inputs import code_of, keys_written_in
from slfvflow.models.drivers.read_log import Sign
from slfvflow.models.drivers.switches import is_switch
from slfvflow.scenarios.inputs import InputSpace

_MOST_SPELT = 100
"""Of one name's values. It takes long to find what each is like."""


def signs_of_texts(factory: Any, file: Path, setup: Setup) -> Iterator[tuple[str, str, Sign, str]]:
    """Each with `input` or `parameter`, the name, and the text that shows it."""
    inputs, parameters = _texts_of(setup.inputs), _texts_of(setup.scenario_parameters)
    parameters |= {name: [v] for name, v in setup.parameters.items() if isinstance(v, str)}
    if not (inputs or parameters):
        return
    code = [*code_of(file).values(), *_other_code(file, factory)]
    spelt = {text for tree in code for text in _texts_in(tree)}
    tested = {key for tree in code for key in _keys_tested_for_truth(tree)}
    for name, texts in inputs.items():
        switches = sorted(filter(is_switch, texts), key=lambda text: (as_boolean(text), text))
        if switches and spelt.isdisjoint(map(str.lower, texts)):
            yield "input", name, Sign.UNNAMED_SWITCH, switches[0]
        if name in tested:
            yield "input", name, Sign.TESTED_FOR_TRUTH, (switches or texts)[0]
    keys = [key for tree in code for key in keys_written_in(tree)]
    for mapping, texts_of in ("input", inputs), ("parameter", parameters):
        for name, texts in texts_of.items():
            yield from ((mapping, name, *sign) for sign in _signs_of_lookups(texts, keys))


def _texts_of(space: InputSpace) -> dict[str, list[str]]:
    """For each name that has some."""
    texts = {
        name: {v for v in space.column(name) if isinstance(v, str) and v} for name in space.names
    }
    return {name: sorted(each) for name, each in texts.items() if each}


def _signs_of_lookups(texts: list[str], keys: list[object]) -> Iterator[tuple[Sign, str]]:
    numbers = {str(key) for key in keys if isinstance(key, int | float)}
    words = {key.casefold(): key for key in keys if isinstance(key, str)}
    yield from ((Sign.NUMBER_IS_A_KEY, text) for text in texts if text in numbers)
    for text in (each for each in texts[:_MOST_SPELT] if each not in keys):
        for alike in get_close_matches(text.casefold(), words):
            yield Sign.SIMILAR_KEY, words[alike]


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
