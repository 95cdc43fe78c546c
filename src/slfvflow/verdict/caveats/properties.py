"""Where a property may hold only because it asked nothing."""

import re
from collections.abc import Iterator

from slfvflow.expressions.formula import CONNECTIVES, Formula
from slfvflow.properties.coverage import (
    has_margin,
    has_reachable_comparison,
    is_later,
    seconds_needed,
    window_before_the_start,
)
from slfvflow.properties.cut_windows import CutWindow, cut_windows
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import Caveat
from slfvflow.verdict.inputs import VerdictInputs

_STARTS_WITH_ALWAYS = re.compile(r"(always|G)\b")


def caveats_on_properties(given: VerdictInputs) -> Iterator[Caveat]:
    monitor, remarks = given.monitor, given.simulated.remarks
    held = given.premises_held
    seconds = given.simulated.fewest_steps * monitor.grid.quantum
    tried = " that was tried" if given.is_search else ""
    where = f"any scenario{' that was simulated again' if remarks.inherited else tried}"
    for name, formula in monitor.formulas.items():
        needed = seconds_needed(formula, monitor.grid.quantum)
        if outruns := is_later(needed, seconds):
            yield Caveat(
                kind="window",
                properties=[name],
                text=f"Property '{name}' has a window that outruns the horizon: it looks at "
                f"{needed:.12g} s, and a scenario ends after {seconds:.12g} s.",
            )
        elif window := window_before_the_start(formula, monitor.grid.quantum):
            yield Caveat(
                kind="window",
                properties=[name],
                text=f"Property '{name}' has a window, {window}, that looks back to before the "
                "scenario's start wherever it is judged.",
            )
        elif cut := _cut_window_that_settles(monitor, name, seconds):
            yield Caveat(
                kind="window",
                properties=[name],
                text=f"Property '{name}' can be met at a scenario's {cut.side}, where "
                f"{cut.subject} has at most one sample to look at. Bound the `eventually` or "
                "`until` so that it stays clear of that edge.",
            )
        for premise in _premises_that_end_an_always(formula):
            yield Caveat(
                kind="warning",
                properties=[name],
                text=f"In property '{name}', the premise is all of `{premise}`, so the `always` "
                "ends at the arrow. Put parentheses around what it should cover.",
            )
        was_judged = name in given.survey.least_margins
        if not was_judged or given.survey.failed_by_property[name]:
            continue
        unmet = [text for number, text in given.premises_of(name) if number not in held]
        for premise in unmet:
            yield Caveat(
                kind="premise",
                properties=[name],
                text=f"Property '{name}' may be vacuous: its premise `{premise}` never held in "
                f"{where}.",
            )
        late = list(_premises_met_too_late(given, name))
        for premise in late:
            yield Caveat(
                kind="window",
                properties=[name],
                text=f"Property '{name}' may be vacuous: its premise `{premise}` held only so "
                "near a scenario's end that its conclusion was never judged.",
            )
        if name in given.survey.never_finite and _has_unexplained_vacuity(
            given, name, outruns, unmet, late
        ):
            yield Caveat(
                kind="vacuous",
                properties=[name],
                text=f"Property '{name}' may be vacuous: its robustness is infinite in every "
                f"scenario{tried}.",
            )


def _cut_window_that_settles(monitor: Monitor, name: str, seconds: float) -> CutWindow | None:
    cuts = cut_windows(monitor.formulas[name], seconds, monitor.known_signals, monitor.grid)
    return next((cut for cut in cuts if cut.settles_the_property), None)


def _premises_that_end_an_always(formula: Formula) -> Iterator[str]:
    """As in `always p -> q`. But `always p -> always q` is an assumption and its guarantee."""
    if formula.operator not in CONNECTIVES:  # Under another `always`, it is plainly meant.
        return
    if formula.operator == "implies" and _STARTS_WITH_ALWAYS.match(formula.premise):
        premise, conclusion = formula.operands
        has_always = any(part.operator == "always" for part in premise.parts())
        if has_always and conclusion.operator != "always":
            yield formula.premise
    for operand in formula.operands:
        yield from _premises_that_end_an_always(operand)


def _premises_met_too_late(given: VerdictInputs, name: str) -> Iterator[str]:
    held = given.premises_held
    for in_time, at_any_time in given.monitor.premises_in_time.items():
        owner, text = given.monitor.premises[in_time]
        if owner == name and at_any_time in held and in_time not in held:
            yield text


def _has_unexplained_vacuity(
    given: VerdictInputs, name: str, outruns: bool, unmet: list[str], late: list[str]
) -> bool:
    """For a property whose robustness is always infinite.

    A caveat on a window or a premise makes the reader look, so it takes the place of this one.
    But once that is accepted, it stands only for the comparisons that it explains.
    """
    formula = given.monitor.formulas[name]
    if not (outruns or unmet or late):
        return has_margin(formula)
    if (outruns or late) and not given.accepts(name, "window"):
        return False
    if unmet and not given.accepts(name, "premise"):
        return False
    # A formula knows its premises by their texts, and one text may have held elsewhere in it.
    held = {text for number, text in given.premises_of(name) if number in given.premises_held}
    seconds = given.horizon * given.monitor.grid.quantum
    return has_reachable_comparison(formula, seconds, (set(unmet) - held) | set(late))
