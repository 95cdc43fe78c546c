"""Parameter bindings: sets of values, inline or in `.ssv` files, and their mappings."""

import math
import re
from collections.abc import Callable
from typing import Any

from slfvflow.config.ssp.files import SspFile, Tag
from slfvflow.config.system_structure import Binding, DefinedUnit, TransformChain
from slfvflow.support.errors import suggest

REALS = ("Real", "Float64", "Float32")
_TEXTS = ("String", "Enumeration")
_WHOLE = re.compile(r"Integer|U?Int(8|16|32|64)")


def bindings_of(
    element: Tag, units: tuple[DefinedUnit, ...], files: set[SspFile], notes: list[str]
) -> dict[str, Binding]:
    """By name within `element`. A later binding overrides an earlier.

    `files` gains those that are read, and `notes` what is not applied.
    """
    bound: dict[str, Binding] = {}
    for binding in element.listed("ParameterBindings", "ParameterBinding"):
        binding.allow("ParameterValues", "ParameterMapping")
        binding.allow_attributes("type", "source", "sourceBase", "prefix")
        _require_type(binding, "application/x-ssp-parameter-set")
        parameter_set = _content(binding, binding.one("ParameterValues"), "ParameterSet", files)
        values = _values(parameter_set, binding.get("prefix"), units)
        if mapping := binding.one("ParameterMapping"):
            mapping.allow_attributes("type", "source", "sourceBase")
            _require_type(mapping, "application/x-ssp-parameter-mapping")
            values = _mapped(values, _content(mapping, mapping, "ParameterMapping", files), notes)
        bound |= values
    return bound


def _require_type(tag: Tag, standard: str) -> None:
    if (given := tag.get("type", standard)) != standard:
        raise tag.error(f"the type {given:.80} is not supported; use {standard}")


def _content(owner: Tag, holder: Tag | None, name: str, files: set[SspFile]) -> Tag:
    """The element `name`: inline in `holder`, or the root of the file that `owner` names."""
    inline = None
    if holder:
        holder.allow(name)
        inline = holder.one(name)
    if bool(inline) == bool(owner.get("source")):
        raise owner.error(f"give either a source or an inline {name}")
    if inline:
        return inline
    files.add(source := owner.source())
    return source.root(name)


def _values(parameter_set: Tag, prefix: str, units: tuple[DefinedUnit, ...]) -> dict[str, Binding]:
    parameter_set.allow("Parameters", "Units", "Enumerations")
    values, definitions = {}, units + parameter_set.units()
    for parameter in parameter_set.listed("Parameters", "Parameter"):
        parameter.allow_attributes("name")
        if (name := prefix + parameter.text("name")) in values:
            raise parameter.error(f"'{name}' appears twice in its set; keep one")
        typed = [child for child in parameter.children() if child.name != "Dimension"]
        if len(typed) != 1:
            raise parameter.error('needs one value, such as <Real value="1"/>')
        shape = [int(dimension.number("size", 0)) for dimension in parameter.all("Dimension")]
        chain = TransformChain(typed[0].get("unit") or None, definitions=definitions)
        values[name] = Binding(_value(typed[0], shape), parameter.place, chain)
    return values


def _value(typed: Tag, shape: list[int]) -> Any:
    """An array is a list of its rows."""
    parts: list[Any]
    if typed.name in _TEXTS:
        typed.allow_attributes("value", "name")
        parts = [each.get("value") for each in typed.all("Value") or [typed]]
    else:
        read = _reader_of(typed)
        typed.allow_attributes("value", "unit")
        try:
            parts = [read(word) for word in typed.text("value").split()]
        except ValueError:
            raise typed.error(f"cannot be {typed.get('value')!r:.60}") from None
    if min(shape, default=1) < 1 or len(parts) != math.prod(shape):
        sizes = " x ".join(map(str, shape)) or "1"
        raise typed.error(
            f"its values do not fill the size {sizes}; give a Dimension for each index"
        )
    for size in reversed(shape):
        parts = [parts[start : start + size] for start in range(0, len(parts), size)]
    return parts[0]


def _reader_of(typed: Tag) -> Callable[[str], Any]:
    if typed.name in REALS:
        return float
    if _WHOLE.fullmatch(typed.name):
        return int
    if typed.name == "Boolean":
        return typed.truth
    raise typed.unsupported()


def _mapped(values: dict[str, Binding], mapping: Tag, notes: list[str]) -> dict[str, Binding]:
    """As the standard says, a value that no entry maps is not applied."""
    mapping.allow("MappingEntry")
    mapped = {}
    for entry in mapping.children():
        entry.allow_attributes("source", "target", "suppressUnitConversion")
        transform, target = entry.transform(None), entry.text("target")
        if not (binding := values.get(source := entry.text("source"))):
            notes.append(
                f"{entry.place}: there is no parameter '{source}', so nothing is mapped to "
                f"'{target}'; {suggest(source, values)}"
            )
            continue
        if target in mapped:
            raise entry.error(f"two parameters are mapped to '{target}'; keep one")
        mapped[target] = binding._replace(chain=binding.chain._replace(transforms=(transform,)))
    return mapped
