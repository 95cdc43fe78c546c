"""The scenarios that a scenario file stands for, found by trying every sequence of values."""

from fractions import Fraction
from itertools import groupby, islice, product
from typing import NamedTuple

import yaml
from reference.formulas import Refused, read_formula, signals, with_definitions
from reference.stl import Trace, exact

LOOKAHEAD = 8
"""A scenario that can go on for this many more steps is taken to go on for ever."""


class Scenario(NamedTuple):
    parameters: dict
    steps: list[dict]
    resting: dict
    """What `previous` sees of the inputs before step 0."""


class ScenarioSet(NamedTuple):
    scenarios: dict
    """By index or name."""
    named_values: set
    definitions: dict
    units: dict


def read_scenario_file(path, horizon, most):
    file = yaml.safe_load(path.read_text())
    inputs = {name: listed(values) for name, values in file["inputs"].items()}
    parameters = {name: listed(values) for name, values in file.get("parameters", {}).items()}
    declared = {**parameters, **inputs}
    named_values = {each for values in declared.values() for each in values if type(each) is str}
    definitions = file.get("definitions", {})
    meanings = with_definitions(definitions, signals([*declared, "step"]), named_values)
    constraints = [
        {
            key: text if key in COUNTS else read_formula(text, meanings, named_values)
            for key, text in constraint.items()
        }
        for constraint in file.get("constraints", {}).values()
    ]
    choices = combinations(inputs)

    def continuations(scenario, length):
        if len(scenario.steps) == length:
            yield scenario
            return
        for choice in choices:
            longer = scenario._replace(steps=[*scenario.steps, choice])
            if all(last_step_keeps(constraint, longer) for constraint in constraints):
                yield from continuations(longer, length)

    endless = (
        scenario
        for setting in combinations(parameters)
        for scenario in continuations(Scenario(setting, [], choices[0]), horizon)
        if any(continuations(scenario, horizon + LOOKAHEAD))
    )
    found = list(islice(endless, most + 1))
    if not 0 < len(found) <= most:
        raise Refused(f"the constraints leave no scenario, or more than {most}")
    formulas = {name: meanings[name] for name in definitions}
    return ScenarioSet(dict(enumerate(found)), named_values, formulas, units={})


def listed(values):
    if isinstance(values, list):
        return values
    if isinstance(values, str):
        return list(span(values))
    low, high, count = exact(values["from"]), exact(values["to"]), values["levels"]
    levels = [low + (high - low) * Fraction(n, count - 1) for n in range(count)]
    ends_are_whole = type(values["from"]) is int and type(values["to"]) is int
    are_whole = ends_are_whole and all(level.denominator == 1 for level in levels)
    return [int(level) if are_whole else float(level) for level in levels]


def span(text):
    low, high = text.split(" to ")
    return range(int(low), int(high) + 1)


def combinations(declared):
    return [dict(zip(declared, values, strict=True)) for values in product(*declared.values())]


COUNTS = {"during", "for", "at_most", "only_every"}
"""The keys of a constraint that hold no expression."""


def last_step_keeps(constraint, scenario):
    def read(name, step):
        if name == "step":
            return step
        inputs = scenario.steps[step] if step >= 0 else scenario.resting
        return exact({**scenario.parameters, **inputs}[name])

    steps = range(len(scenario.steps))
    trace, now = Trace(read, steps), steps[-1]
    if "during" in constraint and now not in span(constraint["during"]):
        return True
    match constraint:
        case {"always": condition}:
            return trace.value(condition, now)
        case {"never": condition}:
            return not trace.value(condition, now)
        case {"only": condition, "while": other}:
            return trace.value(other, now) or not trace.value(condition, now)
        case {"occurs": condition, "at_most": most}:
            return sum(trace.value(condition, step) for step in steps) <= most
        case {"changes": expression, "only_every": every}:
            return now % every == 0 or trace.value(expression, now) == trace.value(
                expression, now - 1
            )
        case {"holds": condition, "for": text}:
            lengths, truths = span(text), [trace.value(condition, step) for step in steps]
            runs = [len(list(run)) for holds, run in groupby(truths) if holds]
            if truths[-1]:
                return runs[-1] <= lengths[-1]
            return all(run in lengths for run in runs)
    raise NotImplementedError(constraint)
