"""What each column of a table is for."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

from slfvflow.config.table_keys import TableOptions
from slfvflow.scenarios.table.declaration import PREFIX, Declaration
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.roles import TitlesByColumn, find_roles, found_titles, input_and_step
from slfvflow.scenarios.table.times import (
    UNIT_NAMES,
    Likelihood,
    clock_form_of,
    likelihood,
    parse_time_unit,
    time_unit_of_title,
)
from slfvflow.scenarios.table.titles import (
    is_first_element,
    meant_by,
    split_unit,
    tidy,
    unit_of_title,
)
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.limits import MOST_STEPS

MOST_COLUMNS = 200_000

_LAYOUTS = (
    "a long table needs a column 'step' or 'time', or one that table_options.time_column names, "
    "and a wide one columns like valve_0, valve_1"
)
_IF_NO_HEADER = "if the file has no header, name its columns in table_options.columns"
_LIKE_NAMES = re.compile(
    r"(scenario|test[ _-]?case)s?[ _.-]?(name|id|no\.?|nr\.?|number|#)?", re.IGNORECASE
)


@dataclass(frozen=True)
class ColumnRoles:
    """Columns by their position, from 0."""

    where: str
    titled: TitlesByColumn
    roles: dict[str, int]
    """The columns among scenario, step, time and horizon."""
    inputs: dict[str, list[int]]
    """The column of each parameter, and then of each input, both in order of name. In a wide
    table, each has a column for each step."""
    parameters: tuple[str, ...]
    untitled: list[int]
    time_unit: str | None
    clock_form: str | None
    """Such as `mm:ss`, if that is all that is known of the times' unit."""
    units: dict[str, str]
    """Of the inputs and parameters that have one, as written."""
    exact: frozenset[int]
    """The columns in which each cell has the type that it is written in."""
    unused: dict[int, list[str]]
    """By column, the values that its input is declared to have besides those in the rows."""
    before: dict[int, str]
    """By column, the cell that its input is declared to have before step 0."""
    definitions: dict[str, str]
    declared_inputs: frozenset[str] = frozenset()
    """Those that are declared to be no parameters."""
    declaring: tuple[int, ...] = ()
    """The column whose title is a declaration, if there is one."""
    above: tuple[str, ...] = ()
    """The lines above the header."""
    units_of_counts: tuple[tuple[int, str], ...] = ()
    """Each unit that is given to the column of steps or of horizons, after that column."""

    @property
    def counting_steps(self) -> list[int]:
        """The columns whose numbers are taken as steps, with no times to check them against."""
        roles = ["horizon"] if "time" in self.roles else ["step", "horizon"]
        return [self.roles[role] for role in roles if role in self.roles]

    @property
    def layout(self) -> str:
        return "long" if self.roles.keys() & {"step", "time"} else "wide"

    @property
    def used(self) -> list[int]:
        return list(dict.fromkeys(chain(self.roles.values(), *self.inputs.values())))

    def cells_before(self) -> list[str]:
        """Those of the inputs, in order and without the parameters; or none."""
        if not self.before:
            return []
        columns_by_input = list(self.inputs.values())[len(self.parameters) :]
        return [self.before[columns[0]] for columns in columns_by_input]


def read_header(titles: list[str], where: str, options: TableOptions) -> ColumnRoles:
    """`where` names the file and row in messages."""
    if len(titles) > MOST_COLUMNS:
        raise UserError(f"{where}: has more than the limit of {MOST_COLUMNS:,} columns")
    try:
        return _read(titles, where, options)
    except ValueError as error:
        raise UserError(f"{where}: {error}") from None


def _read(titles: list[str], where: str, options: TableOptions) -> ColumnRoles:
    tidied = list(map(tidy, titles))
    declared = _declaration(titles, tidied)
    unwanted = {title for name in options.ignore_columns for title in meant_by(name, tidied)}
    kept = {n: t for n, t in enumerate(tidied) if t not in unwanted and not t.startswith(PREFIX)}
    titled = {n: title for n, title in kept.items() if title}
    roles = find_roles(titled, options)
    inputs, stepless = _inputs(titled, roles)
    listed = [*options.parameters, *(title for title in declared.parameters if title in inputs)]
    parameters = _parameters(inputs, stepless, listed, where)

    name_of = {title: declared.names.get(title, title) for title in inputs}
    if len(set(name_of.values())) < len(inputs):
        raise ValueError(f"the title that starts with '{PREFIX}' gives two columns one name")
    units = {
        title: unit for title in inputs for n in inputs[title] if (unit := unit_of_title(titled[n]))
    }
    units = {title: unit for title, unit in units.items() if not is_first_element(title, inputs)}
    units |= declared.units
    if declared.before and not roles.keys() & {"step", "time"}:
        raise ValueError(f"only a long table may have 'before' in its '{PREFIX}' title")
    if declared.before and (missing := sorted(inputs.keys() - parameters - declared.before.keys())):
        raise ValueError(
            f"the title that starts with '{PREFIX}' should give {shown(missing[0])} a value "
            "under 'before', as it does the other inputs"
        )
    time_title = titled[roles["time"]] if "time" in roles and not options.time_unit else None
    time_unit = _time_unit(time_title, declared) if time_title else options.time_unit
    exact = {*declared.exact, *declared.unused}
    order = sorted(inputs, key=lambda t: (t not in parameters, name_of[t].casefold(), name_of[t]))
    header = ColumnRoles(
        where=where,
        titled=titled,
        roles=roles,
        inputs={name_of[title]: inputs[title] for title in order},
        parameters=tuple(name_of[title] for title in order if title in parameters),
        untitled=sorted(kept.keys() - titled.keys()),
        declaring=tuple(n for n, title in enumerate(tidied) if title.startswith(PREFIX)),
        time_unit=time_unit,
        clock_form=clock_form_of(time_title) if time_title else None,
        units={name_of[title]: units[title] for title in order if units.get(title)},
        exact=frozenset(n for n, title in titled.items() if title in exact),
        unused={n: declared.unused[t] for n, t in titled.items() if t in declared.unused},
        before={n: declared.before[t] for n, t in titled.items() if t in declared.before},
        definitions=declared.definitions,
        declared_inputs=frozenset(name_of[title] for title in order if title in declared.inputs),
    )
    of_counts = tuple((n, declared.units.get(titled[n], "")) for n in header.counting_steps)
    return replace(header, units_of_counts=of_counts)


def _time_unit(title: str, declared: Declaration) -> str | None:
    if not (written := declared.units.get(title)):
        return time_unit_of_title(title)
    unit = parse_time_unit(written)
    if not unit or time_unit_of_title(title) not in (None, unit):
        raise ValueError(
            f"the title that starts with '{PREFIX}' gives {shown(title)} the unit "
            f"{shown(written)}; set table_options.time_unit to the one that is meant"
        )
    return unit


def _declaration(titles: list[str], tidied: list[str]) -> Declaration:
    found = [title.strip() for title in titles if title.strip().startswith(PREFIX)]
    if len(found) > 1:
        raise ValueError(f"more than one title starts with '{PREFIX}'")
    declared = Declaration.read(found[0]) if found else Declaration()
    if missing := sorted(set(declared.columns()) - set(tidied)):
        raise ValueError(
            f"the title that starts with '{PREFIX}' lists {shown(missing[0])}, "
            "but there is no such column"
        )
    return declared


def _parameters(
    inputs: Iterable[str], stepless: list[str], listed: list[str], where: str
) -> set[str]:
    """`stepless` has the columns of a wide table that have no step number."""
    named: set[str] = set()
    for each in listed:
        if not (meant := meant_by(each, inputs)):
            hint = suggest(each, inputs)
            raise ValueError(f"table_options.parameters lists {shown(each)}; {hint}")
        named.update(meant)
    for name in sorted(set(stepless) - named):
        warn(
            where,
            "column %s is for no step, so it is taken as a parameter; list it in "
            "table_options.parameters or ignore_columns",
            shown(name),
        )
    return named | set(stepless)


def _inputs(
    titled: TitlesByColumn, roles: dict[str, int]
) -> tuple[dict[str, list[int]], list[str]]:
    """Their columns, and which of them are in a wide table but have no step number."""
    others = {n: title for n, title in titled.items() if n not in roles.values()}
    found = found_titles(titled)
    if roles.keys() & {"step", "time"}:
        if not others:
            raise ValueError(f"there is no column for an input; {found}")
        return {title: [column] for column, title in others.items()}, []
    if not roles and any(title[0].isdigit() for title in titled.values()):
        raise ValueError(f"no row looks like a header; {found}; {_IF_NO_HEADER}")
    if not any(map(input_and_step, others.values())):
        raise ValueError(f"{_LAYOUTS}; {found}; {_IF_NO_HEADER}")
    if "scenario" not in roles:
        raise ValueError(
            f"there is no column 'scenario'; {found}; "
            "name the column of names in table_options.scenario_column"
        )
    if "horizon" in roles:
        raise ValueError("a wide table has no column 'horizon': a scenario ends with its cells")
    inputs = _wide_inputs({n: title for n, title in others.items() if input_and_step(title)})
    steps = len(next(iter(inputs.values())))
    stepless: list[str] = []
    for column, title in others.items():
        if not input_and_step(title):
            if (name := split_unit(title)[0]) in inputs:
                raise ValueError(f"column {shown(title)} has no step, but others of {name} have")
            inputs[name] = [column] * steps
            stepless.append(name)
    return inputs, stepless


def _wide_inputs(titled: TitlesByColumn) -> dict[str, list[int]]:
    parsed = {n: found for n, title in titled.items() if (found := input_and_step(title))}
    columns: dict[str, dict[int, int]] = {name: {} for name, step in parsed.values() if step == 0}
    spellings: dict[str, list[str]] = {}
    for name in columns:
        spellings.setdefault(name.casefold(), []).append(name)
    for column, (name, step) in parsed.items():
        owner, *rivals = [name] if name in columns else spellings.get(name.casefold(), [name])
        if rivals:
            raise ValueError(f"column {shown(titled[column])} may be of {owner} or of {rivals[0]}")
        if (other := columns.setdefault(owner, {}).setdefault(step, column)) != column:
            raise ValueError(f"columns {other + 1} and {column + 1} are both step {step} of {name}")
    steps = range(max(step for _, step in parsed.values()) + 1)
    if len(steps) > MOST_STEPS:
        raise ValueError(f"has more than the limit of {MOST_STEPS:,} steps")
    for name, by_step in columns.items():
        if (missing := next((step for step in steps if step not in by_step), None)) is not None:
            raise ValueError(f"there is no column {shown(f'{name}_{missing}')}; {_LAYOUTS}")
        if len(units := {split_unit(titled[n])[1] for n in by_step.values()} - {""}) > 1:
            raise ValueError(f"the columns of {name} have the units {', '.join(sorted(units))}")
    return {name: [by_step[step] for step in steps] for name, by_step in columns.items()}


def report_roles(header: ColumnRoles, options: TableOptions, notes: ImportNotes) -> None:
    """Say what the columns were taken for, and warn where that may be wrong."""
    title_of = {role: shown(header.titled[column]) for role, column in header.roles.items()}
    if "scenario" in title_of:
        notes.add("Names are in column {}.", title_of["scenario"])
    else:
        notes.add("There is no column of names, so a file is one scenario.")
    if "time" in title_of:
        unit = UNIT_NAMES[header.time_unit] if header.time_unit else "no unit, so seconds"
        notes.add("Times are in column {}.", f"{title_of['time']} ({unit})")
        is_guess = not options.time_column
        if is_guess and likelihood(header.titled[header.roles["time"]]) < Likelihood.CERTAIN:
            text = (
                "column %s is taken for the time; if that is right, set table_options.time_column"
            )
            warn(header.where, text, title_of["time"])
    if "step" in title_of:
        notes.add("Steps are in column {}.", title_of["step"])
    if "step" in title_of and "time" not in title_of:
        for name in header.inputs:
            if likelihood(name) == Likelihood.CERTAIN:
                notes.add("Beside the steps, {} is an input, and not the time.", shown(name))
    if "horizon" in title_of:
        notes.add("The scenarios' lengths in steps are in column {}.", title_of["horizon"])
    if header.layout == "wide":
        notes.add("A row is a scenario, with a column for each step.")
        _warn_of_steps_in_another_case(header)
    for name in header.parameters:
        notes.add("The model gets {} before it starts, as a parameter.", name)
    _warn_of_doubtful_inputs(header)


def _warn_of_steps_in_another_case(header: ColumnRoles) -> None:
    for name, columns in header.inputs.items():
        titles = [header.titled[column] for column in columns]
        spellings = {found[0]: title for title in titles if (found := input_and_step(title))}
        for title in list(spellings.values())[1:]:
            text = "column %s is taken for a step of %s, though their names differ in case"
            warn(header.where, text, shown(title), shown(name))


def _warn_of_doubtful_inputs(header: ColumnRoles) -> None:
    """A Python model ignores an input that it does not know, so nothing else would show these."""
    for name in header.inputs:
        if "scenario" not in header.roles and _LIKE_NAMES.fullmatch(name):
            text = (
                "column %s is taken for an input, and the whole file for one scenario; "
                "if it holds the scenarios' names, set table_options.scenario_column"
            )
            warn(header.where, text, shown(name))
        plain_name, unit = split_unit(name)
        is_a_length = parse_time_unit(unit) or unit.casefold() in ("step", "steps")
        if plain_name.casefold() == "horizon" and is_a_length:
            text = (
                "column %s is taken for an input; the scenarios' lengths are read only from a "
                "column called 'horizon', in steps"
            )
            warn(header.where, text, shown(name))


def require_alike(header: ColumnRoles, first: ColumnRoles, notes: ImportNotes) -> None:
    """Refuse a file that cannot belong to the same table as the `first`."""
    if header.layout != first.layout:
        raise UserError(f"{header.where}: is {header.layout}, but {first.where} is {first.layout}")
    if len(header.parameters) != len(first.parameters):
        raise UserError(f"{header.where}: has other parameters than {first.where}")
    if header.definitions != first.definitions:
        raise UserError(f"{header.where}: declares other definitions than {first.where}")
    if header.cells_before() != first.cells_before():
        raise UserError(f"{header.where}: declares other values before step 0 than {first.where}")
    for one, other in (header, first), (first, header):
        if "time" in one.roles and not one.time_unit and other.time_unit not in (None, "s"):
            text = "the times have no unit, so they are seconds, though %s has them in %s"
            warn(one.where, text, other.where, UNIT_NAMES[other.time_unit])
    pairs = zip(header.inputs, first.inputs, strict=False)
    differing_in_case = [(own, name) for own, name in pairs if own != name]
    if len(header.inputs) != len(first.inputs) or any(
        own.casefold() != name.casefold() or own in first.inputs for own, name in differing_in_case
    ):
        raise UserError(
            f"{header.where}: has the inputs {', '.join(header.inputs)}, "
            f"but {first.where} has {', '.join(first.inputs)}"
        )
    for own, name in differing_in_case:
        notes.add("Titles that differ in case between files are one input: {}.", f"{own} is {name}")
