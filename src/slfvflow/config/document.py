"""Read a YAML file as people write it, and point at the line when something in it is wrong.

Plain scalars follow YAML 1.2: `on`, `off` and `no` are words and `1e-3` is a number. A whole
number with a leading zero, such as `007`, stays text. Keys are text, except inside the value of a
model's parameter: there they are read as values are, and `.inf` and `.nan` are numbers.
"""

import codecs
import logging
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from slfvflow.expressions.comments import unfolded
from slfvflow.support.errors import UserError, suggest

MOST_BYTES = 2_000_000
MOST_ITEMS = 500_000
MOST_NESTING = 40
_MOST_PROBLEMS_SHOWN = 10
_WITH_EXPRESSIONS = (("properties",), ("definitions",), ("constraints",))
FOLDED_COMMENT = (
    "YAML joins the lines of this expression, so its // comment would hide all that follows; "
    "write the comment as /* ... */, or start the expression with |"
)

Place = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,400})")
_REAL = re.compile(r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)")
_STARTS_AS_A_NUMBER = re.compile(r"[-+]?\.?[0-9]")
_NUMBER_WITH_A_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(\.[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Section(BaseModel):
    """A mapping in a user's file. Unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        allow_inf_nan=False,
    )


@dataclass
class Document:
    """The data of a YAML file, and the line of each place in it."""

    path: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    doubtful_numbers: dict[Place, str] = field(default_factory=dict)
    """What to say of each number that may not be read as it was meant."""

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls.parse(_read_text(path), path)

    @classmethod
    def parse(cls, text: str, path: Path, place: Place = ()) -> "Document":
        """`text` is the part of a file that stands at `place`."""
        document = cls(path)
        try:
            root = yaml.compose(text, Loader=yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            line = f", line {mark.line + 1}" if mark else ""
            hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
            raise UserError(f"{path}{line}: not valid YAML: {error.problem}{hint}") from None
        except yaml.YAMLError as error:
            raise UserError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
        except RecursionError:
            raise UserError(f"{path}: nests deeper than {MOST_NESTING} levels") from None
        if root is None:
            raise UserError(f"{path}: is empty")
        document.data = document._convert(root, place)
        return document

    def error(self, place: Place, cause: str) -> UserError:
        """An error at `place`, a path of keys and list indices from the top of the file."""
        known = next((place[:n] for n in range(len(place), 0, -1) if place[:n] in self.lines), ())
        line = f", line {self.lines[known]}" if known else ""
        where = f"{_spelled(place)}: " if place else ""
        return UserError(f"{self.path}{line}: {where}{cause}")

    def warn(self, place: Place, text: str) -> None:
        logging.getLogger(__name__).warning("%s", self.error(place, f"warning: {text}"))

    def warn_of_numbers(self) -> None:
        for place, doubt in self.doubtful_numbers.items():
            self.warn(place, doubt)

    def with_line(self, message: str) -> str:
        """A job does not know the file, so its message starts with only the keys of a place."""
        keys, _, cause = message.partition(": ")
        place = next((each for each in self.lines if each and _spelled(each) == keys), None)
        return str(self.error(place, cause)) if place else message

    def validate(self, model: type[Model], place: Place = (), **context: Any) -> Model:
        """The data at `place` as a `model`. Validators find the file's folder in their context."""
        data = self.data
        for key in place:
            data = data[key]
        context["folder"] = self.path.absolute().parent
        try:
            return model.model_validate(data, context=context)
        except ValidationError as error:
            # A misspelt key is also reported as a missing one, so unknown keys come first.
            problems = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
            messages = [
                str(self.error(place + _place_of(problem), _explain(problem, model)))
                for problem in problems[:_MOST_PROBLEMS_SHOWN]
            ]
            raise UserError("\n".join(messages)) from None

    def _convert(self, node: yaml.Node, place: Place) -> Any:
        self.lines.setdefault(place, node.start_mark.line + 1)
        if len(place) > MOST_NESTING:
            raise self.error(place[:1], f"nests deeper than {MOST_NESTING} levels")
        if len(self.lines) > MOST_ITEMS:
            raise self.error(place[:1], f"expands to more than {MOST_ITEMS:,} items")
        self._refuse_a_tag(node, place)
        if isinstance(node, yaml.SequenceNode):
            self._check_commas(node.value, place)
            return [self._convert(item, (*place, n)) for n, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, place)
        assert isinstance(node, yaml.ScalarNode)
        if "//" in node.value and _holds_an_expression(place):
            return self._unfolded(node, place)
        self._check_digits(node, place)
        if _is_in_a_parameter(place):
            value = _parameter_scalar(node)
            if isinstance(value, str) and not node.style and _STARTS_AS_A_NUMBER.match(value):
                doubt = f"{value:.60} is read as text; if that is meant, put it in quotes"
                self.doubtful_numbers[place] = doubt
            return value
        return node.value if node.style else parse_scalar(node.value)

    def _check_digits(self, node: yaml.ScalarNode, place: Place) -> None:
        if node.style or not _REAL.fullmatch(node.value):
            return
        nearest, written = float(node.value), f"{node.value:.60}"
        if math.isinf(nearest):
            raise self.error(place, f"{written} is too large to be a finite number in 64 bits")
        if nearest == 0:
            mantissa = node.value.lower().partition("e")[0]
            if Decimal(mantissa) != 0:
                raise self.error(place, f"{written} is too small for a 64-bit float")
        elif Decimal(node.value) != Decimal(repr(nearest)):
            rounding = f"{written} is rounded to {nearest!r}, the nearest 64-bit float"
            self.doubtful_numbers[place] = rounding

    def _check_commas(self, items: list[yaml.Node], place: Place) -> None:
        """In `[0, 1,500]` and `[0,5, 1,5]`, the commas with no space seem to be within numbers."""
        neighbours = [(a, b) for a, b in pairwise(items) if a.end_mark.line == b.start_mark.line]
        joined = [(a, b) for a, b in neighbours if b.start_mark.index == a.end_mark.index + 1]
        if len(joined) == len(neighbours):
            return
        for first, second in joined:
            are_scalars = isinstance(first, yaml.ScalarNode) and isinstance(second, yaml.ScalarNode)
            written = f"{first.value},{second.value}" if are_scalars else ""
            if _NUMBER_WITH_A_COMMA.fullmatch(written):
                self.doubtful_numbers[place] = (
                    f"{written:.60} is read as two values; write a number with no comma, and a "
                    "space after the comma between two"
                )
                return

    def _unfolded(self, node: yaml.ScalarNode, place: Place) -> str:
        source = (node.start_mark.buffer or "")[node.start_mark.pointer : node.end_mark.pointer]
        lines = source.removeprefix(node.style or "").splitlines()
        if (text := unfolded(node.value, lines[node.style in (">", "|") :])) is None:
            raise self.error(place, FOLDED_COMMENT)
        return text

    def _convert_mapping(self, node: yaml.MappingNode, place: Place) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        first_spelling: dict[Any, Any] = {}  # 1, 1.0 and true are one key in Python.
        merged: Any = None
        has_typed_keys = _is_in_a_parameter(place)
        for written, value in node.value:
            if not isinstance(written, yaml.ScalarNode):
                raise self.error(place, "a key must be a name, not a list or a mapping")
            inner = (*place, written.value)
            self.lines[inner] = written.start_mark.line + 1
            has_no_value = value.start_mark.index == value.end_mark.index
            if ":" in written.value and has_no_value and not written.style:
                raise self.error(inner, "this is read as a key with no value; put a space after :")
            if written.value == "<<" and not written.style:
                if merged is not None:
                    raise self.error(inner, "this key appears twice")
                merged = self._merged(value, inner)
                continue
            key = self._typed_key(written, inner) if has_typed_keys else written.value
            if key in first_spelling:
                self._require_same_type(key, first_spelling[key], inner)
                raise self.error(inner, "this key appears twice")
            first_spelling[key] = key
            mapping[key] = self._convert(value, inner)
        for defaults in merged or ():
            for key in defaults:
                first_spelling.setdefault(key, key)
                self._require_same_type(key, first_spelling[key], (*place, "<<"))
            mapping = defaults | mapping
        return mapping

    def _merged(self, node: yaml.Node, place: Place) -> list[dict[Any, Any]]:
        merged = self._convert(node, place)
        mappings = merged if isinstance(merged, list) else [merged]
        if not all(isinstance(each, dict) for each in mappings):
            raise self.error(place, "only mappings can be merged")
        return mappings

    def _typed_key(self, node: yaml.ScalarNode, place: Place) -> Any:
        self._refuse_a_tag(node, place)
        self._check_digits(node, place)
        key = _parameter_scalar(node)
        if isinstance(key, float) and math.isnan(key):
            raise self.error(place, "NaN cannot be a key, since it equals nothing")
        return key

    def _require_same_type(self, key: Any, equal: Any, place: Place) -> None:
        if type(key) is not type(equal):
            both = f"{equal} and {key}".lower()
            raise self.error(place, f"{both} are one key in Python; put quotes around one of them")

    def _refuse_a_tag(self, node: yaml.Node, place: Place) -> None:
        if (mark := node.start_mark).buffer and mark.buffer[mark.pointer] == "!":
            # YAML would drop it as a tag, and with it a negation.
            raise self.error(place, "put quotes around a value that starts with !")


def _holds_an_expression(place: Place) -> bool:
    keys = tuple(_without_merge_keys(place))
    is_a_description = keys[:1] == ("properties",) and keys[2:] == ("description",)
    return keys[:1] in _WITH_EXPRESSIONS and not is_a_description


def _is_in_a_parameter(place: Place) -> bool:
    """Whether `place` is the value of a model's or a component's parameter, or lies within one."""
    keys = _without_merge_keys(place)
    if keys[:3] == ["simulator", "system", "components"]:
        return keys[4:5] == ["parameters"] and len(keys) > 5
    return keys[:2] == ["simulator", "parameters"] and len(keys) > 2


def _spelled(place: Place) -> str:
    keys = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
    return keys.removeprefix(".")


def _without_merge_keys(place: Place) -> list[str | int]:
    """Where a value ends up: `a: {<<: [{b: 1}]}` puts it at `a.b`."""
    keys: list[str | int] = []
    for before, key in pairwise(("", *place)):
        is_of_a_merge = key == "<<" or (before == "<<" and isinstance(key, int))
        if not is_of_a_merge:
            keys.append(key)
    return keys


def _parameter_scalar(node: yaml.ScalarNode) -> bool | int | float | str | None:
    if node.style:
        return str(node.value)
    if _NOT_FINITE.fullmatch(node.value):
        return float(node.value.replace(".", ""))
    return parse_scalar(node.value)


def parse_scalar(text: str) -> bool | int | float | str | None:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def declared_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove: by a byte-order mark, or UTF-16's zeros."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise UserError(f"{path}: is larger than the limit of {MOST_BYTES:,} bytes")
    declared = declared_encoding(raw)
    with suppress(UnicodeDecodeError):
        return raw.decode(declared or "utf-8")
    with suppress(UnicodeDecodeError):
        if not declared:
            text = raw.decode("cp1252")
            logging.getLogger(__name__).warning("%s: is not UTF-8; read as Windows-1252", path)
            return text
    raise UserError(f"{path}: is not text in a known encoding; save it as UTF-8")


def _place_of(problem: ErrorDetails) -> Place:
    """pydantic marks a problem with a key itself, rather than with its value."""
    return tuple(key for key in problem["loc"] if key != "[key]")


def _explain(problem: ErrorDetails, model: type[BaseModel]) -> str:
    found = problem["input"]
    match problem["type"]:
        case "extra_forbidden":
            *parents, key = problem["loc"]
            return f"unknown key; {suggest(str(key), _keys_at(model, parents))}"
        case "missing":
            return "this key is required"
        case "literal_error":
            choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
            return f"{found!r} is not allowed; {suggest(str(found), choices)}"
        case "value_error":
            return str(problem["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"should be a mapping of keys to values, not {found!r:.60}"
        case _:
            return f"{problem['msg'].removeprefix('Input ')}, not {found!r:.60}"


def _keys_at(model: type[BaseModel], place: list[str | int]) -> list[str]:
    """The keys that the mapping at `place` accepts."""
    for key in place:
        fields = {info.alias or name: info for name, info in model.model_fields.items()}
        if key in fields:
            model = _model_within(fields[str(key)].annotation) or model
    return [info.alias or name for name, info in model.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
