"""What each column of a table is for."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

from slfvflow.scenarios.table.places import shown
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.limits import MOST_STEPS

MOST_COLUMNS = 200_000

_ROLE = re.compile(r"(scenario|step|horizon)|(time) ?(?:\(s\)|\[s\])?", re.IGNORECASE)
_WIDE = re.compile(r"(.*[^ _])[ _]+([0-9]{1,9})")
_LAYOUTS = (
    "a long table needs a column 'step' or 'time', and a wide one columns like valve_0, valve_1"
)

Titled = dict[int, str]


@dataclass(frozen=True)
class Header:
    """Columns by their position, from 0."""

    where: str
    roles: dict[str, int]
    """The columns among scenario, step, time and horizon."""
    inputs: dict[str, list[int]]
    """Each input's column, or in a wide table its column for each step. In order of name."""
    untitled: list[int]

    @property
    def layout(self) -> str:
        return "long" if self.roles.keys() & {"step", "time"} else "wide"

    @property
    def used(self) -> list[int]:
        return [*self.roles.values(), *chain(*self.inputs.values())]


def tidy(text: str) -> str:
    """`text` with no space around it, and its accents and inner spaces in one form."""
    return unicodedata.normalize("NFC", text.strip()).replace("\xa0", " ")


def likeness(titles: Iterable[str]) -> int:
    """How much a row looks like a header: 3 if it names scenarios and steps, 0 if neither."""
    tidied = [tidy(title) for title in titles]
    roles = {_role(title) for title in tidied}
    has_steps = bool(roles & {"step", "time"}) or any(map(_is_first_step, tidied))
    return 2 * ("scenario" in roles) + has_steps


def read_header(titles: list[str], where: str, ignored: list[str]) -> Header:
    """`where` names the file and row in messages."""
    if len(titles) > MOST_COLUMNS:
        raise UserError(f"{where}: has more than the limit of {MOST_COLUMNS:,} columns")
    unwanted = {tidy(title).casefold() for title in ignored}
    kept = {
        n: title for n, title in enumerate(map(tidy, titles)) if title.casefold() not in unwanted
    }
    titled = {n: title for n, title in kept.items() if title}
    try:
        _refuse_repeats(titled)
        roles = {role: n for n, title in titled.items() if (role := _role(title))}
        inputs = _inputs(titled, roles)
    except ValueError as error:
        raise UserError(f"{where}: {error}") from None
    names = sorted(inputs, key=lambda name: (name.casefold(), name))
    untitled = sorted(kept.keys() - titled.keys())
    return Header(where, roles, {name: inputs[name] for name in names}, untitled)


def _role(title: str) -> str | None:
    match = _ROLE.fullmatch(title)
    return (match[1] or match[2]).casefold() if match else None


def _is_first_step(title: str) -> bool:
    match = _WIDE.fullmatch(title)
    return match is not None and int(match[2]) == 0


def _refuse_repeats(titled: Titled) -> None:
    first: dict[str, int] = {}
    for column, title in titled.items():
        if (other := first.setdefault(_role(title) or title, column)) != column:
            raise ValueError(f"columns {other + 1} and {column + 1} are both {shown(title)}")


def _inputs(titled: Titled, roles: dict[str, int]) -> dict[str, list[int]]:
    others = {n: title for n, title in titled.items() if n not in roles.values()}
    if "scenario" not in roles:
        raise ValueError(f"there is no column 'scenario'; {_found(titled)}")
    if roles.keys() & {"step", "time"}:
        if not others:
            raise ValueError(f"there is no column for an input; {_found(titled)}")
        return {title: [column] for column, title in others.items()}
    if not any(map(_WIDE.fullmatch, others.values())):
        raise ValueError(f"{_LAYOUTS}; {_found(titled)}")
    return _wide_inputs({n: title for n, title in titled.items() if n != roles["scenario"]})


def _found(titled: Titled) -> str:
    more = ", ..." if len(titled) > 8 else ""
    return f"found {', '.join(map(shown, list(titled.values())[:8])) or 'none'}{more}"


def _wide_inputs(titled: Titled) -> dict[str, list[int]]:
    parsed = {column: _input_and_step(title) for column, title in titled.items()}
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
    return {name: [by_step[step] for step in steps] for name, by_step in columns.items()}


def _input_and_step(title: str) -> tuple[str, int]:
    if match := _WIDE.fullmatch(title):
        return match[1], int(match[2])
    raise ValueError(
        f"column {shown(title)} is not a step of an input: {_LAYOUTS}; "
        "list any other column in table_options.ignore_columns"
    )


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
    if [name.casefold() for name in header.inputs] != [name.casefold() for name in first.inputs]:
        raise UserError(
            f"{header.where}: has the inputs {', '.join(header.inputs)}, "
            f"but {first.where} has {', '.join(first.inputs)}"
        )
