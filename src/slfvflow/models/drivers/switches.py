"""Words such as `off` on their way to a Python model, where any text counts as true."""

import ast
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import as_boolean
from slfvflow.scenarios.inputs import InputSpace

_NO_DEFAULT = object()
_KEY_OF_A_MAPPING = re.compile(r"(dict|Dict|Mapping)\[\w+,")


class Switches:
    """Converts those for which the constructor shows a Boolean, and notes the doubtful ones."""

    def __init__(self) -> None:
        self.converted: dict[str, None] = {}
        """The place of each, such as `options.limiter`."""
        self.warnings: list[str] = []

    def argument(self, name: str, value: Any, declared: inspect.Parameter | None) -> Any:
        if declared is None:
            return self._within(name, value, _NO_DEFAULT, set())
        # As text, so that postponed annotations need not be evaluated.
        annotation = _KEY_OF_A_MAPPING.sub("", str(declared.annotation))
        return self._within(name, value, declared.default, set(re.findall(r"\w+", annotation)))

    def _within(self, place: str, value: Any, default: Any, types: set[str]) -> Any:
        if isinstance(value, dict):
            return {
                key: self._within(f"{place}.{key}", item, _default_at_key(default, key), types)
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [
                self._within(f"{place}[{n}]", item, _default_at_index(default, n), types)
                for n, item in enumerate(value)
            ]
        if value == "None" and default is None and not types & {"str", "Literal"}:
            self.warnings.append(f"parameter {place} is the text 'None'; for no value, write null")
        if not _is_switch(value):
            return value
        may_be_text = bool(types & {"str", "Literal"})
        if not may_be_text and (_is_boolean(default) or "bool" in types):
            self.converted[place] = None
            return as_boolean(value)
        has_text_default = isinstance(default, str) and default != ""
        if not (has_text_default or (may_be_text and "bool" not in types)):
            self.warnings.append(
                f"parameter {place} is the text '{value}', which Python takes as true; write true "
                "or false, or annotate the parameter as str"
            )
        return value


def warnings_of_inputs(inputs: InputSpace, file: Path, factory: Any) -> Iterator[str]:
    """An input has no default, so only the model's code can show whether it expects text."""
    texts_of = {
        name: sorted({value for value in inputs.column(name) if isinstance(value, str)})
        for name in inputs.names
    }
    if not any(texts_of.values()):
        return
    code = list(_code_of(file, factory))
    spelt = {text for tree in code for text in _texts_in(tree)}
    tested = {key for tree in code for key in _keys_tested_for_truth(tree)}
    for name, texts in texts_of.items():
        switches = sorted(filter(_is_switch, texts), key=lambda text: (as_boolean(text), text))
        if switches and spelt.isdisjoint(map(str.lower, texts)):
            yield (
                f"input {name} is the text '{switches[0]}', which Python takes as true, and "
                "the model's code names none of its values; write true and false"
            )
        elif texts and name in tested:
            yield (
                f"the model's code takes input {name} as true or false, and its text "
                f"'{(switches or texts)[0]}' is true to Python; write true and false"
            )


def _code_of(file: Path, factory: Any) -> Iterator[ast.AST]:
    """The modules that define the model or lie beside it."""
    defining = {each.__module__ for each in getattr(factory, "__mro__", ())}
    for name, module in list(sys.modules.items()):
        path = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        is_beside = path.is_relative_to(file.parent) and "site-packages" not in path.parts
        if path.suffix == ".py" and (is_beside or name in defining):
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
    """Less the defaults of arguments."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value.lower()
    elif not isinstance(node, ast.arguments):
        for child in ast.iter_child_nodes(node):
            yield from _texts_in(child)


def _is_switch(value: Any) -> bool:
    return isinstance(value, str) and as_boolean(value) is not None


def _is_boolean(default: Any) -> bool:
    return isinstance(default, bool) or getattr(getattr(default, "dtype", None), "kind", "") == "b"


def _default_at_key(default: Any, key: Any) -> Any:
    if isinstance(default, Mapping):
        return default.get(key, _NO_DEFAULT)
    return getattr(default, str(key), _NO_DEFAULT)


def _default_at_index(default: Any, index: int) -> Any:
    """Past the end of the default, its items count only if they are all of one type."""
    items = default.tolist() if hasattr(default, "tolist") else default
    if not isinstance(items, list | tuple):
        return _NO_DEFAULT
    if index < len(items):
        return items[index]
    return items[0] if len(set(map(type, items))) == 1 else _NO_DEFAULT
