"""What each column of a table is for."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.times import looks_like_time, unit_named, unit_of
from slfvflow.scenarios.table.titles import tidy, unit_in, without_unit
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.limits import MOST_STEPS

MOST_COLUMNS = 200_000
SURELY = 5
"""The likeness of a row that names both scenarios and steps."""

_ROLE = re.compile(r"(scenario|step|horizon)|(time) ?(?:\(s\)|\[s\])?", re.IGNORECASE)
_WIDE = re.compile(r"(.*[^ _])[ _]+([0-9]{1,9})")
_LAYOUTS = (
    "a long table needs a column 'step' or 'time', or one that table_options.time_column names, "
    "and a wide one columns like valve_0, valve_1"
)

Titled = dict[int, str]


@dataclass(frozen=True)
class Header:
    """Columns by their position, from 0."""

    where: str
    roles: dict[str, int]
    """The columns among scenario, step, time and horizon."""
    inputs: dict[str, list[int]]
    """The column of each parameter, and then of each input, both in order of name. In a wide
    table, each has a column for each step."""
    parameters: tuple[str, ...]
    untitled: list[int]
    time_unit: str | None
    units: dict[str, str]
    """Of the inputs and parameters that have one, as written."""

    @property
    def layout(self) -> str:
        return "long" if self.roles.keys() & {"step", "time"} else "wide"

    @property
    def used(self) -> list[int]:
        return list(dict.fromkeys(chain(self.roles.values(), *self.inputs.values())))


def likeness(titles: Iterable[str], time_column: str | None) -> int:
    """How much a row looks like a header.

    It gets 3 for a column of scenarios, and 2 for one of steps or times, or 1 if that has a title
    such as `seconds`, which may be no more than a unit.
    """
    tidied = [tidy(title) for title in titles]
    roles = {_role(title) for title in tidied}
    times = [title for title in tidied if looks_like_time(title) or _is_called(title, time_column)]
    has_steps = "step" in roles or any(map(_is_first_step, tidied))
    steps = 2 if has_steps or not all(map(unit_named, times)) else int(bool(times))
    return 3 * ("scenario" in roles) + steps


def read_header(titles: list[str], where: str, options: TableOptions) -> Header:
    """`where` names the file and row in messages."""
    if len(titles) > MOST_COLUMNS:
        raise UserError(f"{where}: has more than the limit of {MOST_COLUMNS:,} columns")
    unwanted = {tidy(title).casefold() for title in options.ignore_columns}
    kept = {
        n: title for n, title in enumerate(map(tidy, titles)) if title.casefold() not in unwanted
    }
    titled = {n: title for n, title in kept.items() if title}
    try:
        _refuse_repeats(titled)
        roles = _roles(titled, options.time_column)
        inputs, constant = _inputs(titled, roles)
        unit = options.time_unit or (unit_of(titled[roles["time"]]) if "time" in roles else None)
        parameters = _parameters(inputs, constant, options.parameters, where)
    except ValueError as error:
        raise UserError(f"{where}: {error}") from None
    names = sorted(inputs, key=lambda name: (name not in parameters, name.casefold(), name))
    untitled = sorted(kept.keys() - titled.keys())
    ordered = {name: inputs[name] for name in names}
    units = {
        name: written
        for name, columns in ordered.items()
        for column in columns
        if (written := unit_in(titled[column]))
    }
    return Header(where, roles, ordered, tuple(names[: len(parameters)]), untitled, unit, units)


def _roles(titled: Titled, time_column: str | None) -> dict[str, int]:
    roles = {role: n for n, title in titled.items() if (role := _role(title))}
    if time_column:
        if not (called := [n for n, title in titled.items() if _is_called(title, time_column)]):
            raise ValueError(f"there is no column {shown(time_column)}; {_found(titled)}")
        return {role: n for role, n in roles.items() if n != called[0]} | {"time": called[0]}
    if roles.keys() & {"step", "time"}:
        return roles
    others = {n: title for n, title in titled.items() if n not in roles.values()}
    times = [n for n, t in others.items() if looks_like_time(t) and not _input_and_step(t)]
    # Beside a column for each step, one of times is a parameter.
    is_wide = "scenario" in roles and any(map(_is_first_step, others.values()))
    if times and (times[0] == min(others) or len(times) == 1) and not is_wide:
        roles["time"] = times[0]
    return roles


def _is_called(title: str, name: str | None) -> bool:
    spellings = title.casefold(), without_unit(title)[0].casefold()
    return name is not None and tidy(name).casefold() in spellings


def _parameters(
    inputs: Iterable[str], constant: list[str], listed: list[str], where: str
) -> list[str]:
    """`constant` has the columns of a wide table that are not for a step."""
    named = [name for name in inputs if any(_is_called(name, each) for each in listed)]
    for each in listed:
        if not any(_is_called(name, each) for name in named):
            hint = suggest(each, inputs)
            raise ValueError(f"table_options.parameters lists {shown(each)}; {hint}")
    for name in sorted(set(constant) - set(named)):
        logging.getLogger(__name__).warning(
            "%s: warning: column %s is for no step, so it is taken as a parameter; list it in "
            "table_options.parameters or ignore_columns",
            where,
            shown(name),
        )
    return list(dict.fromkeys([*named, *constant]))


def _role(title: str) -> str | None:
    match = _ROLE.fullmatch(title)
    return (match[1] or match[2]).casefold() if match else None


def _is_first_step(title: str) -> bool:
    found = _input_and_step(title)
    return found is not None and found[1] == 0


def _refuse_repeats(titled: Titled) -> None:
    first: dict[str, int] = {}
    for column, title in titled.items():
        if (other := first.setdefault(_role(title) or title, column)) != column:
            raise ValueError(f"columns {other + 1} and {column + 1} are both {shown(title)}")


def _inputs(titled: Titled, roles: dict[str, int]) -> tuple[dict[str, list[int]], list[str]]:
    """Their columns, and which of them are in a wide table but for no step."""
    others = {n: title for n, title in titled.items() if n not in roles.values()}
    if roles.keys() & {"step", "time"}:
        if not others:
            raise ValueError(f"there is no column for an input; {_found(titled)}")
        return {title: [column] for column, title in others.items()}, []
    if not any(map(_input_and_step, others.values())):
        raise ValueError(f"{_LAYOUTS}; {_found(titled)}")
    if "scenario" not in roles:
        raise ValueError(f"there is no column 'scenario'; {_found(titled)}")
    if "horizon" in roles:
        raise ValueError("a wide table has no column 'horizon': a scenario ends with its cells")
    inputs = _wide_inputs({n: title for n, title in others.items() if _input_and_step(title)})
    steps = len(next(iter(inputs.values())))
    constant: list[str] = []
    for column, title in others.items():
        if not _input_and_step(title):
            if (name := without_unit(title)[0]) in inputs:
                raise ValueError(f"column {shown(title)} has no step, but others of {name} have")
            inputs[name] = [column] * steps
            constant.append(name)
    return inputs, constant


def _found(titled: Titled) -> str:
    more = ", ..." if len(titled) > 8 else ""
    return f"found {', '.join(map(shown, list(titled.values())[:8])) or 'none'}{more}"


def _wide_inputs(titled: Titled) -> dict[str, list[int]]:
    parsed = {n: found for n, title in titled.items() if (found := _input_and_step(title))}
    columns: dict[str, dict[int, int]] = {name: {} for name, step in parsed.values() if step == 0}
    by_folded = {name.casefold(): name for name in columns}
    for column, (name, step) in parsed.items():
        owner = name if name in columns else by_folded.get(name.casefold(), name)
        if (other := columns.setdefault(owner, {}).setdefault(step, column)) != column:
            raise ValueError(f"columns {other + 1} and {column + 1} are both step {step} of {name}")
    steps = range(max(step for _, step in parsed.values()) + 1)
    if len(steps) > MOST_STEPS:
        raise ValueError(f"has more than the limit of {MOST_STEPS:,} steps")
    for name, by_step in columns.items():
        if (missing := next((step for step in steps if step not in by_step), None)) is not None:
            raise ValueError(f"there is no column {shown(f'{name}_{missing}')}; {_LAYOUTS}")
        if len(units := {without_unit(titled[n])[1] for n in by_step.values()} - {""}) > 1:
            raise ValueError(f"the columns of {name} have the units {', '.join(sorted(units))}")
    return {name: [by_step[step] for step in steps] for name, by_step in columns.items()}


def _input_and_step(title: str) -> tuple[str, int] | None:
    match = _WIDE.fullmatch(without_unit(title)[0])
    return (match[1], int(match[2])) if match else None


def require_inputs(header: Header, names: list[str]) -> None:
    """Refuse an entry of `text_inputs` that names no input."""
    known = {name.casefold() for name in header.inputs}
    for name in names:
        if tidy(name).casefold() not in known:
            raise UserError(
                f"{header.where}: table_options.text_inputs lists {shown(name)}, which is not an "
                f"input; {suggest(name, header.inputs)}"
            )


def require_alike(header: Header, first: Header) -> None:
    """Refuse a file that cannot belong to the same table as the `first`."""
    if header.layout != first.layout:
        raise UserError(f"{header.where}: is {header.layout}, but {first.where} is {first.layout}")
    if len(header.parameters) != len(first.parameters):
        raise UserError(f"{header.where}: has other parameters than {first.where}")
    if [name.casefold() for name in header.inputs] != [name.casefold() for name in first.inputs]:
        raise UserError(
            f"{header.where}: has the inputs {', '.join(header.inputs)}, "
            f"but {first.where} has {', '.join(first.inputs)}"
        )
