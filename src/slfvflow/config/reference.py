"""The config's schema and its list of keys, both made from the models: `make reference`."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from slfvflow.config.document import Section
from slfvflow.config.study import Study

Schema = dict[str, Any]

_INTRODUCTION = """\
# Config keys

A study is one YAML file; `config.yaml` here is the default one. Paths are relative to that file,
and unknown keys are errors. `on`, `off`, `no` and `007` are text, and `1e-3` is a number. A file
may be 2 MB long and nest 40 levels deep.

`make reference` writes this page and `workflow/schemas/config.schema.json`, which editors can use,
from the models in `src/slfvflow/config/`.

| key | values | default | meaning |
|---|---|---|---|
"""
_BOUNDS = {"minimum": "≥", "ge": "≥", "exclusiveMinimum": ">", "gt": ">"} | {
    "maximum": "≤",
    "le": "≤",
    "exclusiveMaximum": "<",
}
_WORDS = {"string": "text", "integer": "whole number", "array": "list", "object": "mapping"}


def documents() -> dict[Path, str]:
    schema = Study.model_json_schema()
    for section in Section.__subclasses__():
        if own := schema if section is Study else schema["$defs"].get(section.__name__):
            _describe_keys(own["properties"], section)
    rows = "".join(f"| {' | '.join(row)} |\n" for row in _rows(schema, schema["$defs"], ""))
    return {
        Path("config/README.md"): _INTRODUCTION + rows,
        Path("workflow/schemas/config.schema.json"): json.dumps(schema, indent=2) + "\n",
    }


def _describe_keys(keys: dict[str, Schema], section: type[Section]) -> None:
    """From their docstrings. pydantic can do so too, but at each import, which every job pays."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    for statements in pairwise(definition.body):
        match statements:
            case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))) if key in keys:
                described = keys[key] | {"description": inspect.cleandoc(text)}
                keys[key] = dict(sorted(described.items()))


def _rows(section: Schema, definitions: Schema, prefix: str) -> Iterator[list[str]]:
    for name, field in section["properties"].items():
        choices = [each for each in field.get("anyOf", [field]) if each.get("type") != "null"]
        inner = definitions.get(choices[0].get("$ref", "").rpartition("/")[2])
        key, meaning = prefix + name, " ".join(((inner or {}) | field)["description"].split())
        default = "required" if name in section.get("required", []) else ""
        if inner:
            yield [f"**`{key}`**", "", default, meaning]
            yield from _rows(inner, definitions, f"{key}.")
            continue
        if field.get("default") not in (None, [], {}):
            default = f"`{json.dumps(field['default'])}`".replace('"', "")
        yield [f"`{key}`", " or ".join(map(_values, choices)), default, meaning]


def _values(field: Schema) -> str:
    if words := field.get("enum") or ("const" in field and [field["const"]]):
        return ", ".join(f"`{word}`" for word in words)
    bounds = [f"{sign} {field[key]:,}" for key, sign in _BOUNDS.items() if key in field]
    kind = field.get("format") or _WORDS.get(field["type"], field["type"])
    return f"{kind} {', '.join(bounds)}".strip()


if __name__ == "__main__":
    for path, text in documents().items():
        path.write_text(text, encoding="utf-8")
