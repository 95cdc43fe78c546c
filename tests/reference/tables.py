"""The scenarios of a plain CSV table, long or wide, as docs/tables.md gives them."""

import csv
import math
import re
from fractions import Fraction

from reference.scenarios import Scenario, ScenarioSet

SECONDS = {"ms": Fraction(1, 1000), "s": 1, "min": 60}
NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?")


def read_table(path, quantum, horizon, options):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    label_title = options.get("scenario_column", "scenario")
    units = {}
    if not rows[0][label_title]:
        units = {title: cell.strip("[]") for title, cell in rows.pop(0).items() if cell}
    labelled = [(row.pop(label_title), row) for row in rows]

    titles = list(rows[0])
    parameters = [title for title in titles if without_unit(title) in options.get("parameters", [])]
    if clocks := [title for title in titles if without_unit(title) in ("step", "time")]:
        cells = long_cells(labelled, clocks[0], quantum, horizon)
        names = {title: title for title in titles}
    else:
        names = {title: without_unit(title).split("_")[0] for title in titles}
        cells = {label: wide_cells(row, names, parameters) for label, row in labelled}
    units.update({names[title]: unit_of(title) for title in titles if unit_of(title)})
    parameters = [names[title] for title in parameters]

    every_step = [step for steps in cells.values() for step in steps]
    readers = {name: reader([step[name] for step in every_step]) for name in every_step[0]}
    readers.update(dict.fromkeys(options.get("text_inputs", []), str))
    scenarios = {}
    for label, steps in cells.items():
        setting = {name: readers[name](steps[0][name]) for name in parameters}
        input_names = [name for name in readers if name not in parameters]
        inputs = [{name: readers[name](step[name]) for name in input_names} for step in steps]
        resting = {name: False if type(each) is bool else each for name, each in inputs[0].items()}
        scenarios[label] = Scenario(setting, inputs, resting)
    named_values = {step[name] for step in every_step for name in step if readers[name] is str}
    return ScenarioSet(scenarios, named_values, definitions={}, units=units)


def without_unit(title):
    return title.partition(" [")[0]


def unit_of(title):
    return title.partition(" [")[2].removesuffix("]")


def long_cells(labelled, clock, quantum, horizon):
    """For each scenario, the cells in force at the start of each step."""
    changes, horizons = {}, {}
    for label, row in labelled:
        moment = Fraction(row.pop(clock))
        if clock != "step":
            moment *= SECONDS[unit_of(clock) or "s"] / quantum
        if own_horizon := row.pop("horizon", ""):
            horizons[label] = int(own_horizon)
        changes.setdefault(label, {})[moment] = {name: cell for name, cell in row.items() if cell}

    def in_force(by_moment, step):
        so_far = [by_moment[moment] for moment in sorted(by_moment) if moment <= step]
        return {name: cell for change in so_far for name, cell in change.items()}

    cells = {}
    for label, by_moment in changes.items():
        length = horizons.get(label) or horizon or math.ceil(max(by_moment)) + 1
        cells[label] = [in_force(by_moment, step) for step in range(length)]
    return cells


def wide_cells(row, names, parameters):
    setting, steps = {names[title]: row[title] for title in parameters}, {}
    for title, cell in row.items():
        if cell and title not in parameters:
            step = int(without_unit(title).split("_")[1])
            steps.setdefault(step, dict(setting))[names[title]] = cell
    return [steps[step] for step in range(len(steps))]


def reader(cells):
    """A column has one type, which all its cells decide."""
    if all(cell.lower() in ("true", "false") for cell in cells):
        return lambda cell: cell.lower() == "true"
    if not all(NUMBER.fullmatch(cell) for cell in cells):
        return str
    if all(Fraction(cell).denominator == 1 for cell in cells):
        return lambda cell: int(Fraction(cell))
    return float
