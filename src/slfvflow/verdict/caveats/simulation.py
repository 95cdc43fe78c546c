"""Where the outcomes depend on how the model was simulated."""

import math
from collections.abc import Iterator, Sequence

from slfvflow.models.drivers import last_event
from slfvflow.models.processes.shared_buffer import kind_of_warning
from slfvflow.properties.coverage import (
    is_later,
    seconds_seen,
)
from slfvflow.results.records import Caveat
from slfvflow.support.wording import counted, some_names
from slfvflow.verdict.inputs import VerdictInputs

_WARNINGS_QUOTED = 5


def caveats_on_simulation(given: VerdictInputs) -> Iterator[Caveat]:
    yield from _on_the_model(given)
    yield from _on_nearest_misses(given)
    yield from _on_an_untested_coupling(given)
    yield from _on_the_last_event(given)
    yield from _on_inherited_outcomes(given)


def _on_the_model(given: VerdictInputs) -> Iterator[Caveat]:
    remarks, grid = given.simulated.remarks, given.monitor.grid
    # Outcomes of an earlier release lack the warnings that it did not know of.
    warnings = given.audited.warnings | remarks.warnings
    on_last_event = _last_event_kinds(given.survey.columns.outputs)
    own = [quote for kind, quote in warnings.items() if kind not in on_last_event]
    quotes = sorted(own, key=lambda quote: (-quote.scenarios, quote.text))
    for number, quote in enumerate(quotes[:_WARNINGS_QUOTED], 1):
        others = len(quotes) - number if number == _WARNINGS_QUOTED else 0
        yield Caveat(
            kind="warning",
            text=f'The model warned in {counted(quote.scenarios, "scenario")}: "{quote.text}"'
            + (f" It gave {others} more kinds of warning." if others else ""),
        )
    if faults := remarks.load_faults:
        yield Caveat(
            kind="snapshots",
            text=f"With {given.snapshots} snapshots, the model failed after a LOAD in "
            f"{counted(faults.scenarios, 'scenario')} ({faults.text}). From a fresh start it "
            "did not, and that outcome counts. Try other simulator.snapshots.",
        )
    if given.finer_step:
        yield from (Caveat(kind="step", text=text) for text in given.finer_step.caveats())
    if grid.period_origin == "limit":
        yield Caveat(
            kind="samples",
            text=f"A sample for each step of {grid.step:g} s would be too many, so properties "
            f"saw one every {grid.period:g} s. Set simulator.sample_period.",
        )


def _on_nearest_misses(given: VerdictInputs) -> Iterator[Caveat]:
    finer, survey = given.finer_step, given.survey
    if not finer or finer.changes or survey.failed:
        return  # The step is in doubt already, or it makes no pass.
    left_out = [n for n in survey.least_margins if not finer.has_rerun_nearest_miss(n, survey)]
    if left_out:
        yield Caveat(
            kind="step",
            properties=left_out,
            text="There was no time to try a finer step on the scenario that comes closest to "
            f"violating {some_names(left_out)}. Raise simulator.audit.seconds.",
        )


def _on_an_untested_coupling(given: VerdictInputs) -> Iterator[Caveat]:
    """A step that the user has set is part of the system. One that we chose has to be shown."""
    finer, survey = given.finer_step, given.survey
    if not (finer and finer.is_system) or finer.study.step_origin == "config":
        return
    if finer.reruns >= survey.passed + survey.failed:
        return
    for name in (each for each in survey.without_spread if not survey.failed_by_property[each]):
        yield Caveat(
            kind="step",
            properties=[name],
            text=f"Property '{name}' has the same margin in every scenario, so the finer step "
            "could not be tried on those closest to failing it. Each connection delays a "
            f"signal by {finer.study.step:g} s. Set simulator.communication_step to a delay "
            "that cannot matter, or compare a number in the property.",
        )


def _on_the_last_event(given: VerdictInputs) -> Iterator[Caveat]:
    """For the scenarios that the finer test did not run through an event at their end."""
    finer, monitor, survey = given.finer_step, given.monitor, given.survey
    if not finer or finer.last_events or finer.reruns >= survey.passed + survey.failed:
        return
    warnings = given.audited.warnings | given.simulated.remarks.warnings
    seconds = given.simulated.fewest_steps * monitor.grid.quantum
    # The driver knows where a scenario ends only if that is at the horizon.
    is_shorter = given.simulated.fewest_steps < given.horizon
    has_short_scenarios = monitor.grid.is_model_exchange and is_shorter
    for name, formula in monitor.formulas.items():
        if survey.failed_by_property[name]:
            continue
        outputs = [each for each in survey.columns.outputs if each in monitor.signals[name]]
        kinds = _last_event_kinds(outputs)
        changes = [(warnings[kind], text) for kind, text in kinds.items() if kind in warnings]
        # One that does not look ahead is read as `always`.
        seen = seconds_seen(formula, monitor.grid) if formula.looks_ahead else math.inf
        sees_the_end = bool(outputs) and not is_later(seconds, seen)
        if sees_the_end and not changes and has_short_scenarios:
            yield Caveat(
                kind="step",
                properties=[name],
                text="Some scenarios that are shorter than the longest were not run through an "
                f"event at their very end, which property '{name}' would miss. Give them all "
                f"one length, or end the property's window before {seconds:.12g} s.",
            )
        for quote, change in changes if sees_the_end else ():
            yield Caveat(
                kind="step",
                properties=[name],
                text=f"In {counted(quote.scenarios, 'scenario')}, {change}, and "
                f"property '{name}' did not see that. Make the scenarios a step longer to see "
                f"it, or end the property's window before {seconds:.12g} s.",
            )


def _on_inherited_outcomes(given: VerdictInputs) -> Iterator[Caveat]:
    if (inherited := given.simulated.remarks.inherited) and given.newly_watched:
        yield Caveat(
            kind="inherited",
            text=f"{counted(inherited, 'outcome')} came from an earlier release, which did not "
            f"watch {some_names(given.newly_watched)}. If that has changed since, run with "
            "--fresh.",
        )


def _last_event_kinds(outputs: Sequence[str]) -> dict[str, str]:
    """The kinds of warning that the last event may change these outputs, and what each says."""
    if not outputs:
        return {}
    texts = {last_event.about_output(name): last_event.change_of(name) for name in outputs}
    texts[last_event.ABOUT_MANY] = last_event.ABOUT_MANY
    return {kind_of_warning(warning): text for warning, text in texts.items()}
