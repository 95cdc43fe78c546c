"""Write scenarios as a table that a study reads back as the same scenarios, with no options."""

import json
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path

from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.scenarios.table.cells import InputCells, TypedValue
from slfvflow.scenarios.table.declaration import PREFIX, Declaration
from slfvflow.scenarios.table.notes import ImportNotes
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import Places
from slfvflow.scenarios.table.roles import role_of
from slfvflow.scenarios.table.titles import tidy, unit_of_title
from slfvflow.support.arrays import Ints
from slfvflow.support.csv_text import Row, csv_text, escape_formula
from slfvflow.support.errors import UserError

Scenarios = Mapping[str, Ints]
"""The input codes of each, by its name."""

_MOST_UNUSED_CHARACTERS = 20_000
_NOWHERE = Places([Path()])


def scenario_csv(label: str, inputs: InputSpace, codes: Ints, declare: bool = False) -> str:
    """A long table. It has a declaration if asked to, or if the scenario cannot do without."""
    declared = _declaration(inputs, {label: codes})
    if declare or declared.is_needed:
        return scenarios_csv(inputs, {label: codes})
    return _table(inputs, {label: codes}, declared, with_horizons=False)


def only_declared(label: str, inputs: InputSpace, codes: Ints) -> list[str]:
    """What properties may need of `inputs` that is lost without a declaration of it."""
    scenarios = {label: codes}
    has_unused = _unused_text(inputs, scenarios) and not _declaration(inputs, scenarios).is_needed
    parts = {
        "the values before step 0, which `previous` reads": _cells_before(inputs, scenarios),
        f"the definitions ({', '.join(inputs.definitions)})": inputs.definitions,
        "the named values that this scenario does not have": has_unused,
    }
    return [text for text, is_lost in parts.items() if is_lost]


def scenarios_csv(inputs: InputSpace, scenarios: Scenarios, horizon: int | None = None) -> str:
    """A long table on which the study's properties can be judged. `horizon` is its config's."""
    declared = _declaration(inputs, scenarios)
    for_properties = {
        "inputs": _held_throughout(inputs, scenarios),
        "unused": _unused_text(inputs, scenarios),
        "before": _cells_before(inputs, scenarios),
        "definitions": inputs.definitions,
    }
    declared = declared.model_copy(update=for_properties)
    # A scenario with no horizon of its own would last to that of the config.
    lengths = {len(codes) for codes in scenarios.values()}
    if horizon is not None:
        lengths.add(horizon)
    return _table(inputs, scenarios, declared, with_horizons=len(lengths) > 1)


def _declaration(inputs: InputSpace, scenarios: Scenarios) -> Declaration:
    titles = _titles(inputs.names)
    exact = [
        titles[name]
        for name, used in _used(inputs, scenarios)
        if not _round_trips(used) or _rests_at_another_kind(inputs, name, used)
    ]
    if not all(map(_survives_as_a_name, scenarios)):
        exact.insert(0, "scenario")
    units = {title: inputs.units.get(name, "") for name, title in titles.items()}
    return Declaration(
        parameters=[titles[name] for name in inputs.parameters],
        exact=exact,
        units={title: unit for title, unit in units.items() if unit != unit_of_title(title)},
        names={title: name for name, title in titles.items() if title != name},
    )


def _held_throughout(inputs: InputSpace, scenarios: Scenarios) -> list[str]:
    """The titles of the inputs that look like parameters here, but not in the whole study."""
    titles = _titles(inputs.names)
    changing = {
        name
        for label, codes in scenarios.items()
        for name, used in _used(inputs, {label: codes})
        if len(used) > 1
    }
    unmistakable = {*changing, *inputs.parameters, *inputs.steady}
    return [titles[name] for name in inputs.names if name not in unmistakable]


def _rests_at_another_kind(inputs: InputSpace, name: str, used: set[TypedValue]) -> bool:
    """As a gear does that rests at `P`, and is 1 or 2 in the rows."""
    kinds = {each.kind for each in used}
    return name in inputs.resting and TypedValue.of(inputs.resting[name]).kind not in kinds


def _cells_before(inputs: InputSpace, scenarios: Scenarios) -> dict[str, str]:
    """The resting values, unless a table that declares none has the same."""
    first_steps = [inputs.assignment(int(codes[0])) for codes in scenarios.values()]
    if all(_rests_so_by_default(inputs, name, first_steps) for name in inputs.resting):
        return {}
    titles = _titles(inputs.names)
    return {titles[name]: _cell_before(value) for name, value in inputs.resting.items()}


def _rests_so_by_default(
    inputs: InputSpace, name: str, first_steps: list[dict[str, Value]]
) -> bool:
    """In a table, a Boolean rests at false, and any other input at its first step's value."""
    resting = inputs.resting[name]
    are_booleans = [isinstance(value, bool) for value in inputs.column(name)]
    if any(are_booleans):
        return all(are_booleans) and resting is False
    return all(TypedValue.of(first[name]) == TypedValue.of(resting) for first in first_steps)


def _cell_before(value: Value) -> str:
    if not isinstance(value, str):
        return spell(value)
    is_plain_word = (
        value.isidentifier() and value.isascii() and _round_trips({TypedValue.of(value)})
    )
    return value if is_plain_word else _quoted(value)


def _unused_text(inputs: InputSpace, scenarios: Scenarios) -> dict[str, list[str]]:
    """A property that names a value which its input never has is refused as a slip."""
    titles, unused, room = _titles(inputs.names), {}, _MOST_UNUSED_CHARACTERS
    for name, used in _used(inputs, scenarios):
        texts = {value for value in inputs.column(name) if isinstance(value, str)}
        texts -= {each.value for each in used}
        if texts and (size := len(ascii(texts))) <= room:
            unused[titles[name]] = sorted(texts)
            room -= size
    return unused


def _used(inputs: InputSpace, scenarios: Scenarios) -> Iterator[tuple[str, set[TypedValue]]]:
    """Each name, and the values that it has in `scenarios`."""
    rows = [inputs.values[code] for code in _codes(scenarios)]
    for position, name in enumerate(inputs.names):
        yield name, {TypedValue.of(row[position]) for row in rows}


def _codes(scenarios: Scenarios) -> set[int]:
    return {int(code) for codes in scenarios.values() for code in codes}


def _table(
    inputs: InputSpace, scenarios: Scenarios, declared: Declaration, with_horizons: bool
) -> str:
    titles, exact = list(_titles(inputs.names).values()), {*declared.exact, *declared.unused}
    cells = {
        code: [
            _exact_cell(value) if title in exact else value
            for title, value in zip(titles, inputs.values[code], strict=True)
        ]
        for code in _codes(scenarios)
    }
    header = ["scenario", "step", *titles]
    if with_horizons:
        header.append("horizon")
    if declared.is_needed:
        header.append(declared.title())
    rows: list[Row] = []
    for label, codes in scenarios.items():
        name = _quoted(label) if "scenario" in exact else label
        ending: list[int | None] = [len(codes)] if with_horizons else []
        if declared.is_needed:
            ending.append(None)
        rows += ([name, step, *cells[int(code)], *ending] for step, code in enumerate(codes))
    return csv_text(header, rows)


def _titles(names: tuple[str, ...]) -> dict[str, str]:
    """The title of each name. A name such as `horizon` cannot be its own."""
    spare = (title for number in count(1) if (title := f"input{number}") not in names)
    return {name: name if _can_be_a_title(name) else next(spare) for name in names}


def _can_be_a_title(name: str) -> bool:
    return _survives_as_a_name(name) and not role_of(name) and not name.startswith(PREFIX)


def _survives_as_a_name(text: str) -> bool:
    return _is_tidy(text) and escape_formula(text) == text


def _is_tidy(text: str) -> bool:
    return bool(text) and text.isprintable() and tidy(text) == text


def _round_trips(values: set[TypedValue]) -> bool:
    """Whether an ordinary column would give these values. The reader itself is asked."""
    ordered = sorted(values)
    reader, numbers = InputCells("", _NOWHERE, ImportNotes()), Numbers(_NOWHERE, None, ".")
    cells = [_as_written(each.value) for each in ordered]
    if not all(map(_is_tidy, cells)):
        return False
    try:
        found = reader.to_common_type(tuple(reader.read(cell, 0, numbers) for cell in cells))
    except UserError:
        return False
    return list(map(repr, found)) == [each.spelling for each in ordered]


def _as_written(value: Value) -> str:
    return escape_formula(value) if isinstance(value, str) else spell(value)


def _exact_cell(value: Value) -> Value:
    if not isinstance(value, str):
        return value
    is_plain = not value.startswith('"') and _round_trips({TypedValue.of(value)})
    return value if is_plain else _quoted(value)


def _quoted(text: str) -> str:
    """Escapes keep the characters that a reader would tidy away."""
    return json.dumps(text, ensure_ascii=not _is_tidy(text.strip()))
