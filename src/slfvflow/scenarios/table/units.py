"""The units of a table's inputs: those in a row next to the header, and those of several files."""

import re
from dataclasses import replace

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.columns import ColumnRoles
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.times import (
    clock_form_of,
    clock_seconds,
    is_other_unit_of_time,
    parse_time_unit,
)
from slfvflow.scenarios.table.titles import is_common_unit
from slfvflow.support.durations import SECONDS_IN
from slfvflow.support.errors import UserError

_PLACEHOLDER = re.compile(r"[-\u2013\u2014#]?|units?:?|einheit(en)?:?|unités?:?", re.IGNORECASE)
_DASHES = {"-", "\u2013", "\u2014"}
_BRACKETED = re.compile(r"\[(.*)\]|\((.*)\)")
_NUMBER = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?")


def is_row_of_units(header: ColumnRoles, cells: dict[int, str]) -> bool:
    """Whether the first row below the header, whose `cells` these are, holds units."""
    roles = {role: _unbracketed(cells[column]) for role, column in header.roles.items()}
    if parse_time_unit(roles.get("time", "")):
        return True
    if not _PLACEHOLDER.fullmatch(roles.pop("scenario", "")):
        return False
    values = [cells[column] for columns in header.inputs.values() for column in columns]
    if clock_seconds(roles.get("time", ""), "min") is not None:
        return False
    # 1 is the unit of a ratio.
    if any(map(_NUMBER.fullmatch, [*roles.values(), *(set(values) - {"1"})])):
        return False
    return any(is_common_unit(cell) or _BRACKETED.fullmatch(cell) for cell in values) or (
        header.layout == "long" and "-" in [*roles.values(), *values]
    )


def is_row_of_units_above(header: ColumnRoles, cells: dict[int, str]) -> bool:
    """Captions stand above a header too, so more is asked of a row there than of one below."""
    of_roles = [_unbracketed(cells[column]) for column in header.roles.values()]
    of_inputs = [_unbracketed(cells[n]) for columns in header.inputs.values() for n in columns]
    return (
        all(_PLACEHOLDER.fullmatch(cell) or parse_time_unit(cell) for cell in of_roles)
        and any(map(is_common_unit, of_inputs))
        and all(
            is_common_unit(cell) or _PLACEHOLDER.fullmatch(cell) for cell in {*of_inputs} - {"1"}
        )
    )


def with_row_of_units(
    header: ColumnRoles, cells: dict[int, str], options: TableOptions
) -> ColumnRoles:
    """Raises ValueError if the row contradicts the titles, or itself."""
    units = dict(header.units)
    for name, columns in header.inputs.items():
        written = {_unbracketed(cells[column]) for column in columns}
        stated = {unit for unit in written if not _PLACEHOLDER.fullmatch(unit)}
        if name in units:
            stated.add(units[name])
        if len(stated) > 1:
            raise ValueError(f"{name} has the units {' and '.join(sorted(stated))}")
        if stated:
            units[name] = stated.pop()
        elif written & _DASHES:
            units[name] = "-"
    of_counts = (*header.units_of_counts, *((n, cells[n]) for n in header.counting_steps))
    header = replace(header, units=units, units_of_counts=of_counts)
    if "time" not in header.roles or options.time_unit:
        return header
    cell = cells[header.roles["time"]]
    clock_form = header.clock_form or clock_form_of(_unbracketed(cell))
    return replace(header, time_unit=_time_unit(header, cell), clock_form=clock_form)


def require_counts_in_steps(header: ColumnRoles, quantum: float) -> None:
    """Steps and horizons may have a unit of time only if that is the quantum."""
    for column, written in header.units_of_counts:
        unit = parse_time_unit(written)
        is_the_quantum = unit and float(SECONDS_IN[unit]) == quantum
        if (unit or is_other_unit_of_time(_unbracketed(written))) and not is_the_quantum:
            title = header.titled[column]
            advice = "call it 'time'" if column == header.roles.get("step") else "convert it"
            raise UserError(
                f"{header.where}: column {shown(title)} counts steps of {quantum:g} s, but has "
                f"the unit {shown(written)}; {advice}, or leave out the unit"
            )


def _time_unit(header: ColumnRoles, cell: str) -> str | None:
    if _PLACEHOLDER.fullmatch(_unbracketed(cell)):
        return header.time_unit
    if not (unit := parse_time_unit(cell)):
        raise ValueError(
            f"the unit of time {shown(cell)} is not known; set table_options.time_unit"
        )
    if header.time_unit not in (None, unit):
        raise ValueError(
            f"the times are in {unit}, but their title says {header.time_unit}; "
            "set table_options.time_unit"
        )
    return unit


def _unbracketed(cell: str) -> str:
    found = _BRACKETED.fullmatch(cell)
    return (found[1] or found[2] or "").strip() if found else cell


def shared_units(headers: list[ColumnRoles]) -> dict[str, str]:
    """The units of files that have the same inputs, by the names in the first of them."""
    units = {}
    for position, name in enumerate(headers[0].inputs):
        first_with: dict[str, str] = {}
        for header in headers:
            own_name = list(header.inputs)[position] if name not in header.inputs else name
            first_with.setdefault(header.units.get(own_name, ""), header.where)
        where_none = first_with.pop("", None)
        if not first_with:
            continue
        (unit, where), *others = first_with.items()
        if others:
            other_unit, elsewhere = others[0]
            raise UserError(
                f"{elsewhere}: has {name} in {other_unit}, but {where} has it in {unit}; "
                "give it one unit in all the files"
            )
        if where_none:
            text = "gives %s no unit, so it is taken to be in %s, as in %s"
            warn(where_none, text, name, unit, where)
        units[name] = unit
    return units
