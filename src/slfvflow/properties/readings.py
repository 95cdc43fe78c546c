"""What the summary says of how the properties were read."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise, permutations

from slfvflow.expressions.formula import (
    CONNECTIVES,
    EDGES,
    EQUALITIES,
    NEIGHBOURS,
    ORDERINGS,
    Formula,
)
from slfvflow.expressions.wording import text_of
from slfvflow.properties.cut_windows import cut_windows
from slfvflow.properties.monitor import Monitor
from slfvflow.properties.spellings import spellings_in
from slfvflow.scenarios.constraints.expressions import exact
from slfvflow.scenarios.inputs import spell

_PREFIXES = ("always", "eventually", "historically", "once", *NEIGHBOURS)


def readings_of(monitor: Monitor) -> Iterator[str]:
    for written, meaning, _ in spellings_in(monitor.formulas.values()):
        if written != meaning:
            yield f"'{written}' is read as '{meaning}', ignoring case."
    for name, outputs in monitor.unseen_at_time_zero.items():
        if outputs:
            yield (
                f"'{name}' compares {', '.join(outputs)} with something that has no value at "
                "time 0, so that comparison starts a sample later."
            )
    for name, outputs in monitor.skipped_at_time_zero.items():
        if outputs:
            yield (
                f"'{name}' judges {', '.join(outputs)} under a condition that has no "
                "value at time 0, so that part starts a sample later."
            )
    for name, formula in monitor.formulas.items():
        texts = (
            *_on_outputs(formula, monitor),
            *_on_windows(formula, monitor),
            *_on_chains(formula),
            *_on_numbers_of_inputs(formula, monitor),
        )
        yield from (f"'{name}' {text}" for text in dict.fromkeys(texts))
    yield from dict.fromkeys(_on_inputs_before_step_0(monitor))


def reading_of_units(monitor: Monitor, units: Mapping[str, str]) -> Iterator[str]:
    read = dict.fromkeys(name for names in monitor.signals.values() for name in names)
    if listed := [f"{name} in {units[name]}" for name in read if name in units]:
        yield f"Properties see {', '.join(listed):.1000}, and convert no number to those units."


def _on_windows(formula: Formula, monitor: Monitor) -> Iterator[str]:
    period = monitor.grid.period
    seconds = monitor.most_samples * period
    for subject, side, _ in cut_windows(formula, seconds, monitor.known_signals, monitor.grid):
        yield f"can be met at the scenario's {side}, where {subject} has at most one sample."
    for part in formula.parts():
        for left in part.operands[:-1] if part.operator in CONNECTIVES else ():
            is_open = not (left.is_grouped or left.spellings) and left.operator in _PREFIXES
            if is_open and not left.operands[0].is_grouped:
                yield f"ends its `{left.operator}` before the `{part.operator}` that follows it."
        if 0 < part.window.first < period / 2:
            yield f"has the window {part.window}, in seconds, which starts at the next sample."


def _on_chains(formula: Formula) -> Iterator[str]:
    """In C, `alarm != level > 7` is `alarm != (level > 7)`."""
    for part in (each for each in formula.parts() if each.operator == "and"):
        for one, other in pairwise(part.operands):
            operators = {one.operator, other.operator}
            is_mixed = operators & EQUALITIES and operators & ORDERINGS
            if is_mixed and one.operands[1] == other.operands[0]:
                shared = text_of(other.operands[0])
                yield f"compares {shared} twice, by {one.operator} and by {other.operator}."


def _on_numbers_of_inputs(formula: Formula, monitor: Monitor) -> Iterator[str]:
    signals = monitor.known_signals
    for pair in filter(_lists_two_numbers, formula.parts()):
        subject = pair.operands[0].operands[0]
        low, high = sorted(float(test.operands[1].text) for test in pair.operands)
        values = signals.distinct(subject.text) if signals.names_an_input(subject) else ()
        if any(low < value < high for value in values if not isinstance(value, str)):
            yield _not_between(subject.text, pair)
    for part in (each for each in formula.parts() if each.operator in EQUALITIES):
        for side, number in permutations(part.operands):
            is_held = signals.names_an_input(side) and not signals.is_ramp(side.text)
            if not (is_held and number.operator == "number"):
                continue
            if Fraction(number.text) not in map(exact, signals.distinct(side.text)):
                yield f"compares {side.text} with {number.text}, which it never is."


def _on_inputs_before_step_0(monitor: Monitor) -> Iterator[str]:
    signals = monitor.known_signals
    for part in (part for formula in monitor.formulas.values() for part in formula.parts()):
        if part.lag and signals.names_an_input(part) and not signals.is_parameter(part.text):
            if signals.from_table and not signals.is_boolean(part):
                yield f"In step 0, previous({part.text}) is that step's own value."
            else:
                at_rest = signals.values(part.text)[-1]  # The monitor's last codes are at rest.
                yield f"In step 0, previous({part.text}) is {spell(at_rest)}."


def _on_outputs(formula: Formula, monitor: Monitor) -> Iterator[str]:
    """Where the meaning for an output is often taken to be another."""
    signals, grid = monitor.known_signals, monitor.grid
    for part in formula.parts():
        is_a_pair = _lists_two_numbers(part)
        looks_a_step_away = bool(part.lag) or part.operator in NEIGHBOURS | EDGES
        if not (is_a_pair or looks_a_step_away):
            continue
        for output in (name for name in signals.read_by(part) if name in signals.outputs):
            if is_a_pair:
                yield _not_between(output, part)
            if part.lag and signals.first_sample(output):
                yield (
                    f"misses the first change of {output}: with no value at time 0, its first "
                    "sample stands in for previous(...)."
                )
            if looks_a_step_away and grid.samples_a_step > 1:
                yield (
                    f"reads {output} a whole step of {grid.quantum:.9g} s away, and not at the "
                    "neighbouring sample."
                )


def _not_between(signal: str, pair: Formula) -> str:
    one, other = (test.operands[1].text for test in pair.operands)
    return f"tests {signal} for exactly {one} or {other}, and not for what lies between."


def _lists_two_numbers(formula: Formula) -> bool:
    """As `x in [4, 6]` does."""
    match formula:
        case Formula(
            "or",
            (Formula("==", (one, Formula("number"))), Formula("==", (other, Formula("number")))),
        ):
            return one == other
    return False
