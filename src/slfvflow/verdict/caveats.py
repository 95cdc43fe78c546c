"""What a verdict rests on that its reader would not assume. A clean study has none."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from slfvflow.config.requirement_keys import CaveatKind
from slfvflow.models.drivers import last_event
from slfvflow.models.drivers.fmu.assumed_units import AssumedUnit
from slfvflow.models.drivers.fmu.unit_names import are_of_one_dimension, are_one_unit
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT
from slfvflow.models.processes.shared_buffer import kind_of_warning
from slfvflow.properties.coverage import (
    has_margin,
    has_reachable_comparison,
    is_later,
    seconds_needed,
    seconds_seen,
    window_before_the_start,
)
from slfvflow.properties.monitor import Monitor
from slfvflow.properties.spellings import spelt_in_two_ways
from slfvflow.results.records import Caveat, Remarks, Simulated
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.simulation.hidden_variables import HiddenVariable
from slfvflow.support.wording import counted, some_names
from slfvflow.verdict.audit.finer_step import FinerStep
from slfvflow.verdict.survey import Survey
from slfvflow.verdict.unit_clashes import UnitClashes
from slfvflow.verdict.unit_hints import may_hold_another_unit

_WARNINGS_QUOTED = 5


@dataclass(frozen=True)
class VerdictInputs:
    monitor: Monitor
    survey: Survey
    simulated: Simulated
    audited: Remarks
    snapshots: str
    finer_step: FinerStep | None
    newly_watched: list[str]
    """The parts of the model that version 1 did not notice."""
    inputs: InputSpace = field(default_factory=lambda: InputSpace((), ()))
    converted_inputs: Mapping[str, str] = field(default_factory=dict)
    """The model's unit for each input that is converted on its way in."""
    horizon: int = 0
    """The steps of the longest scenario."""
    output_units: Mapping[str, str] = field(default_factory=dict)
    table_loses_values: bool = False
    unused_units: Sequence[str] = ()
    """Those that a table names above its header, and that no input was given."""
    assumed_units: Mapping[str, list[AssumedUnit]] = field(default_factory=dict)
    is_search: bool = False
    doubts: Sequence[str] = ()
    """See `Validation.doubts`."""
    hidden_variables: Sequence[HiddenVariable] = ()
    accepted_kinds: Mapping[str, list[CaveatKind]] = field(default_factory=dict)
    """By property."""

    @property
    def premises_held(self) -> set[int]:
        remarks = self.simulated.remarks
        return {*remarks.premises, *(self.audited.premises if remarks.inherited else ())}

    def premises_of(self, name: str) -> list[tuple[int, str]]:
        """The number and the text of each."""
        return [
            (number, text)
            for number, (owner, text) in enumerate(self.monitor.premises)
            if owner == name and number not in self.monitor.premises_in_time
        ]

    def caveats(self) -> list[Caveat]:
        found = [
            *self._on_properties(),
            *self._on_spellings(),
            *self._on_hidden_variables(),
            *self._on_inputs_read(),
            *self._on_units_assumed(),
            *self._on_units_compared(),
            *self._on_lost_values(),
            *(Caveat(kind="values", text=text) for text in self.doubts),
            *self._on_the_model(),
            *self._on_nearest_misses(),
            *self._on_an_untested_coupling(),
            *self._on_the_last_event(),
            *self._on_inherited_outcomes(),
        ]
        return list(map(self._with_acceptance, found))

    def _accepts(self, name: str, kind: CaveatKind) -> bool:
        return kind in self.accepted_kinds.get(name, ())

    def _with_acceptance(self, caveat: Caveat) -> Caveat:
        """No property can accept a caveat on behalf of another."""
        concerned = list(filter(caveat.bears_on, self.monitor.names))
        refusing = [name for name in concerned if not self._accepts(name, caveat.kind)]
        if refusing == concerned:
            return caveat
        if not refusing:
            return caveat.model_copy(update={"accepted": True})
        names = some_names(refusing)
        text = f"{caveat.text} Not every property that it bears on accepts it: see {names}."
        return caveat.model_copy(update={"text": text})

    def _on_properties(self) -> Iterator[Caveat]:
        monitor, remarks = self.monitor, self.simulated.remarks
        held = self.premises_held
        seconds = self.simulated.fewest_steps * monitor.grid.quantum
        tried = " that was tried" if self.is_search else ""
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
            was_judged = name in self.survey.least_margins
            if not was_judged or self.survey.failed_by_property[name]:
                continue
            unmet = [text for number, text in self.premises_of(name) if number not in held]
            for premise in unmet:
                yield Caveat(
                    kind="premise",
                    properties=[name],
                    text=f"Property '{name}' may be vacuous: its premise `{premise}` never held in "
                    f"{where}.",
                )
            late = list(self._premises_met_too_late(name))
            for premise in late:
                yield Caveat(
                    kind="window",
                    properties=[name],
                    text=f"Property '{name}' may be vacuous: its premise `{premise}` held only so "
                    "near a scenario's end that its conclusion was never judged.",
                )
            if name in self.survey.never_finite and self._has_unexplained_vacuity(
                name, outruns, unmet, late
            ):
                yield Caveat(
                    kind="vacuous",
                    properties=[name],
                    text=f"Property '{name}' may be vacuous: its robustness is infinite in every "
                    f"scenario{tried}.",
                )

    def _premises_met_too_late(self, name: str) -> Iterator[str]:
        held = self.premises_held
        for in_time in self.monitor.premises_in_time:
            at_any_time = in_time - 1
            owner, text = self.monitor.premises[in_time]
            if owner == name and at_any_time in held and in_time not in held:
                yield text

    def _has_unexplained_vacuity(
        self, name: str, outruns: bool, unmet: list[str], late: list[str]
    ) -> bool:
        """For a property whose robustness is always infinite.

        A caveat on a window or a premise makes the reader look, so it takes the place of this one.
        But once that is accepted, it stands only for the comparisons that it explains.
        """
        formula = self.monitor.formulas[name]
        if not (outruns or unmet or late):
            return has_margin(formula)
        if (outruns or late) and not self._accepts(name, "window"):
            return False
        if unmet and not self._accepts(name, "premise"):
            return False
        # A formula knows its premises by their texts, and one text may have held elsewhere in it.
        held = {text for number, text in self.premises_of(name) if number in self.premises_held}
        seconds = self.horizon * self.monitor.grid.quantum
        return has_reachable_comparison(formula, seconds, (set(unmet) - held) | set(late))

    def _on_spellings(self) -> Iterator[Caveat]:
        for text in spelt_in_two_ways(self.monitor.formulas.values()):
            yield Caveat(kind="warning", text=f"In the properties, {text}")

    def _on_hidden_variables(self) -> Iterator[Caveat]:
        for name, read_as, readers in self.hidden_variables:
            yield Caveat(
                kind="values",
                properties=readers,
                text=f"Property '{readers[0]}' reads '{name}' as {read_as}, and not as the model's "
                "variable of that name, which is not recorded. Rename one of the two, or record "
                "the variable under another name in simulator.outputs.",
            )

    def _on_inputs_read(self) -> Iterator[Caveat]:
        """Where a property does not see the number that the model got."""
        for name in self.inputs.names:
            readers = [own for own, signals in self.monitor.signals.items() if name in signals]
            if not readers:
                continue
            if name in self.converted_inputs:
                yield Caveat(
                    kind="units",
                    properties=readers,
                    text=f"Property '{readers[0]}' reads '{name}' in {self.inputs.units[name]}, as "
                    f"the table has it, but the model got it in {self.converted_inputs[name]}, and "
                    "outputs are in the model's units.",
                )
            wholes = (value for value in self.inputs.column(name) if isinstance(value, int))
            rounders = [own for own in readers if name in self.monitor.read_as_floats[own]]
            if rounders and any(abs(value) > LARGEST_EXACT for value in wholes):
                got_them = "" if name in self.converted_inputs else "The model got them exactly. "
                yield Caveat(
                    kind="warning",
                    properties=rounders,
                    text=f"Property '{rounders[0]}' reads '{name}', which has whole numbers past "
                    f"2^53. {got_them}The property saw them rounded.",
                )

    def _on_units_assumed(self) -> Iterator[Caveat]:
        for name, assumed in self.assumed_units.items():
            for variable, unit in assumed:
                if may_hold_another_unit(name, variable, unit):
                    yield Caveat(
                        kind="units",
                        text=f"The name '{name}' may hold a unit that was not understood. Its "
                        f"values went to '{variable}' unconverted, as {unit}. End a table's title "
                        f"with the unit in brackets, such as [{unit}], or use the variable's name.",
                    )
                for other in self.unused_units:
                    if are_of_one_dimension(other, unit) and not are_one_unit(other, unit):
                        yield Caveat(
                            kind="units",
                            text=f"The table names {other} above its header, but '{name}' went to "
                            f"'{variable}' unconverted, as {unit}. End its title with its unit in "
                            "brackets.",
                        )

    def _on_units_compared(self) -> Iterator[Caveat]:
        """Where a property sets a signal against one in another unit."""
        assumed = {name: each[0].unit for name, each in self.assumed_units.items()}
        units = {**assumed, **self.inputs.units, **self.output_units}
        clashes = UnitClashes(units, self.inputs, self.converted_inputs)
        for name, formula in self.monitor.formulas.items():
            for clash in clashes.in_formula(formula):
                text = f"Property '{name}' compares {clash}"
                yield Caveat(kind="units", properties=[name], text=text)

    def _on_lost_values(self) -> Iterator[Caveat]:
        if self.table_loses_values:
            yield Caveat(
                kind="samples",
                text="Some of the table's values are in force at the start of no step, so the "
                "model never got them. Set a smaller scenarios.quantum.",
            )

    def _on_the_model(self) -> Iterator[Caveat]:
        remarks, grid = self.simulated.remarks, self.monitor.grid
        # Outcomes of an earlier release lack the warnings that it did not know of.
        warnings = self.audited.warnings | remarks.warnings
        on_last_event = _last_event_kinds(self.survey.columns.outputs)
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
                text=f"With {self.snapshots} snapshots, the model failed after a LOAD in "
                f"{counted(faults.scenarios, 'scenario')} ({faults.text}). From a fresh start it "
                "did not, and that outcome counts. Try other simulator.snapshots.",
            )
        if self.finer_step:
            yield from (Caveat(kind="step", text=text) for text in self.finer_step.caveats())
        if grid.period_origin == "limit":
            yield Caveat(
                kind="samples",
                text=f"A sample for each step of {grid.step:g} s would be too many, so properties "
                f"saw one every {grid.period:g} s. Set simulator.sample_period.",
            )

    def _on_nearest_misses(self) -> Iterator[Caveat]:
        finer, survey = self.finer_step, self.survey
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

    def _on_an_untested_coupling(self) -> Iterator[Caveat]:
        """A step that the user has set is part of the system. One that we chose has to be shown."""
        finer, survey = self.finer_step, self.survey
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

    def _on_the_last_event(self) -> Iterator[Caveat]:
        """For the scenarios that the finer test did not run through an event at their end."""
        finer, monitor, survey = self.finer_step, self.monitor, self.survey
        if not finer or finer.last_events or finer.reruns >= survey.passed + survey.failed:
            return
        warnings = self.audited.warnings | self.simulated.remarks.warnings
        seconds = self.simulated.fewest_steps * monitor.grid.quantum
        # The driver knows where a scenario ends only if that is at the horizon.
        is_shorter = self.simulated.fewest_steps < self.horizon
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

    def _on_inherited_outcomes(self) -> Iterator[Caveat]:
        if (inherited := self.simulated.remarks.inherited) and self.newly_watched:
            yield Caveat(
                kind="inherited",
                text=f"{counted(inherited, 'outcome')} came from an earlier release, which did not "
                f"watch {some_names(self.newly_watched)}. If that has changed since, run with "
                "--fresh.",
            )


def _last_event_kinds(outputs: Sequence[str]) -> dict[str, str]:
    """The kinds of warning that the last event may change these outputs, and what each says."""
    if not outputs:
        return {}
    texts = {last_event.about_output(name): last_event.change_of(name) for name in outputs}
    texts[last_event.ABOUT_MANY] = last_event.ABOUT_MANY
    return {kind_of_warning(warning): text for warning, text in texts.items()}
