"""Tell which columns hold names, steps, times and horizons, and which row looks like a header."""

import re
from collections.abc import Iterable
from enum import IntEnum

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.times import guess_time_column, looks_like_time, parse_time_unit
from slfvflow.scenarios.table.titles import may_mean, meant_by, split_unit, tidy

_ROLE = re.compile(r"(scenario|step|horizon)|(time) ?(?:\(s\)|\[s\])?", re.IGNORECASE)
_WIDE = re.compile(r"(.*[^ _])[ _]+([0-9]{1,9})")

TitlesByColumn = dict[int, str]


class HeaderEvidence(IntEnum):
    """What the cells of a row name, from the least sign of a header to the most."""

    NONE = 0
    NAMES_OR_TIME_UNIT = 1
    """`Scenario` alone may be a label above the table, and `seconds` no more than a unit."""
    STEPS_OR_TIMES = 2
    NAMES_AND_TIME_UNIT = 3
    NAMES_AND_STEPS_OR_TIMES = 4


def header_evidence(titles: Iterable[str], options: TableOptions) -> HeaderEvidence:
    tidied = [tidy(title) for title in titles]
    roles = {role_of(title) for title in tidied}
    has_names = "scenario" in roles or any(may_mean(options.scenario_column, t) for t in tidied)
    has_steps = "step" in roles or any(map(_is_first_step, tidied))
    times = [t for t in tidied if looks_like_time(t) or may_mean(options.time_column, t)]
    has_times = any(not parse_time_unit(title) for title in times)
    if has_steps or has_times:
        return (
            HeaderEvidence.NAMES_AND_STEPS_OR_TIMES if has_names else HeaderEvidence.STEPS_OR_TIMES
        )
    if has_names and times:
        return HeaderEvidence.NAMES_AND_TIME_UNIT
    return HeaderEvidence.NAMES_OR_TIME_UNIT if has_names or times else HeaderEvidence.NONE


def find_roles(titled: TitlesByColumn, options: TableOptions) -> dict[str, int]:
    """The columns among scenario, step, time and horizon. Raises ValueError."""
    named = {"scenario": options.scenario_column, "time": options.time_column}
    roles = {role: _column_called(name, titled) for role, name in named.items() if name}
    if len(set(roles.values())) < len(roles):
        raise ValueError("table_options.scenario_column and time_column name the same column")
    stated = dict(roles)
    first_with: dict[str, int] = {}
    for column, title in titled.items():
        role = role_of(title)
        if role in stated or column in stated.values():
            role = None
        if (other := first_with.setdefault(role or title, column)) != column:
            raise ValueError(f"columns {other + 1} and {column + 1} are both {shown(title)}")
        if role:
            roles[role] = column
    if roles.keys() & {"step", "time"}:
        return roles
    others = {n: title for n, title in titled.items() if n not in roles.values()}
    # Beside a column for each step, one of times is a parameter.
    if "scenario" in roles and any(map(_is_first_step, others.values())):
        return roles
    time = guess_time_column({n: t for n, t in others.items() if not input_and_step(t)})
    return roles if time is None else roles | {"time": time}


def role_of(title: str) -> str | None:
    match = _ROLE.fullmatch(title)
    return (match[1] or match[2]).casefold() if match else None


def input_and_step(title: str) -> tuple[str, int] | None:
    """`valve_3` is step 3 of `valve`, in a wide table."""
    match = _WIDE.fullmatch(split_unit(title)[0])
    return (match[1], int(match[2])) if match else None


def found_titles(titled: TitlesByColumn) -> str:
    more = ", ..." if len(titled) > 8 else ""
    return f"found {', '.join(map(shown, list(titled.values())[:8])) or 'none'}{more}"


def _column_called(name: str, titled: TitlesByColumn) -> int:
    titles = meant_by(name, titled.values())
    columns = [column for column, title in titled.items() if title in titles]
    if not columns:
        raise ValueError(f"there is no column {shown(name)}; {found_titles(titled)}")
    if len(columns) > 1:
        raise ValueError(f"columns {columns[0] + 1} and {columns[1] + 1} are both {shown(name)}")
    return columns[0]


def _is_first_step(title: str) -> bool:
    found = input_and_step(title)
    return found is not None and found[1] == 0
