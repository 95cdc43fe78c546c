"""What a verdict rests on that its reader would not assume. A clean study has none."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations

from slfvflow.expressions.formula import EQUALITIES, FUTURE, ORDERINGS, Formula
from slfvflow.models.drivers import last_event
from slfvflow.models.drivers.fmu.unit_names import are_of_one_dimension, are_one_unit
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT
from slfvflow.models.processes.shared_buffer import kind_of_warning
from slfvflow.properties.coverage import has_margin, seconds_needed
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import Caveat, Remarks, Simulated
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.grid import Grid
from slfvflow.support.wording import counted
from slfvflow.verdict.audit.finer_step import FinerStep
from slfvflow.verdict.survey import Survey

_WARNINGS_QUOTED = 5
_FILES_NAMED = 3
_KEEP_THE_UNIT = ORDERINGS | EQUALITIES | {"+", "-", "negative", "abs", "min", "max"}
"""The operators whose operands must all be in one unit."""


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

    def caveats(self) -> list[Caveat]:
        return [
            *self._on_properties(),
            *self._on_inputs_read(),
            *self._on_units_compared(),
            *self._on_lost_values(),
            *self._on_the_model(),
            *self._on_the_last_event(),
            *self._on_inherited_outcomes(),
        ]

    def _on_properties(self) -> Iterator[Caveat]:
        monitor, remarks = self.monitor, self.simulated.remarks
        held = {*remarks.premises, *(self.audited.premises if remarks.inherited else ())}
        seconds = self.simulated.fewest_steps * monitor.grid.quantum
        for name, formula in monitor.formulas.items():
            needed = seconds_needed(formula, monitor.grid.quantum)
            if outruns := needed > seconds * (1 + 1e-9):
                yield Caveat(
                    kind="window",
                    text=f"Property '{name}' has a window that outruns the horizon: it looks at "
                    f"{needed:.12g} s, and a scenario ends after {seconds:.12g} s.",
                )
            if not self.survey.passed or self.survey.failed_by_property[name]:
                continue
            unmet = [
                t for n, (own, t) in enumerate(monitor.premises) if own == name and n not in held
            ]
            for premise in unmet:
                where = (
                    "any scenario that was simulated again" if remarks.inherited else "any scenario"
                )
                yield Caveat(
                    kind="premise",
                    text=f"Property '{name}' may be vacuous: its premise `{premise}` never held in "
                    f"{where}.",
                )
            if name in self.survey.never_finite and has_margin(formula) and not (outruns or unmet):
                yield Caveat(
                    kind="vacuous",
                    text=f"Property '{name}' may be vacuous: its robustness is infinite in every "
                    "scenario.",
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
                    text=f"Property '{rounders[0]}' reads '{name}', which has whole numbers past "
                    f"2^53. {got_them}The property saw them rounded.",
                )

    def _on_units_compared(self) -> Iterator[Caveat]:
        """Where a property sets a column of the table against a signal in another unit."""
        units = {**self.inputs.units, **self.output_units}
        for name, formula in self.monitor.formulas.items():
            for column, other in _signals_in_unlike_units(formula, units):
                # Reading a converted input has a caveat of its own.
                is_converted = column in self.converted_inputs or other in self.converted_inputs
                if column in self.inputs.units and not is_converted:
                    yield Caveat(
                        kind="units",
                        text=f"Property '{name}' compares '{column}', in {units[column]}, with "
                        f"'{other}', in {units[other]}, and converts neither. Write the table in "
                        "the unit that the property needs.",
                    )
                    break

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

    def _on_the_last_event(self) -> Iterator[Caveat]:
        """For the scenarios that the finer test did not run through an event at their end."""
        finer, monitor, survey = self.finer_step, self.monitor, self.survey
        if not finer or survey.failed or finer.last_events or finer.reruns >= survey.passed:
            return
        warnings = self.audited.warnings | self.simulated.remarks.warnings
        seconds = self.simulated.fewest_steps * monitor.grid.quantum
        # The driver knows where a scenario ends only if that is at the horizon.
        is_shorter = self.simulated.fewest_steps < self.horizon
        has_short_scenarios = monitor.grid.is_model_exchange and is_shorter
        for name, formula in monitor.formulas.items():
            outputs = [each for each in survey.columns.outputs if each in monitor.signals[name]]
            quotes = [warnings[kind] for kind in _last_event_kinds(outputs) if kind in warnings]
            # One that does not look ahead is read as `always`.
            seen = _seconds_seen(formula, monitor.grid) if formula.looks_ahead else math.inf
            sees_the_end = bool(outputs) and seen >= seconds * (1 - 1e-9)
            if sees_the_end and not quotes and has_short_scenarios:
                yield Caveat(
                    kind="step",
                    text="Some scenarios that are shorter than the longest were not run through an "
                    f"event at their very end, which property '{name}' would miss. Give them all "
                    f"one length, or end the property's window before {seconds:.12g} s.",
                )
            if sees_the_end and quotes:
                yield Caveat(
                    kind="step",
                    text=f"In {counted(quotes[0].scenarios, 'scenario')}, {quotes[0].text}, and "
                    f"property '{name}' did not see that. Make the scenarios a step longer to see "
                    f"it, or end the property's window before {seconds:.12g} s.",
                )

    def _on_inherited_outcomes(self) -> Iterator[Caveat]:
        if (inherited := self.simulated.remarks.inherited) and self.newly_watched:
            names = self.newly_watched[:_FILES_NAMED]
            if len(self.newly_watched) > _FILES_NAMED:
                names.append("more")
            yield Caveat(
                kind="inherited",
                text=f"{counted(inherited, 'outcome')} came from an earlier release, which did not "
                f"watch {', '.join(names)}. If that has changed since, run with --fresh.",
            )


def _signals_in_unlike_units(
    formula: Formula, units: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    """The pairs, in both orders, that meet in a comparison and should be in one unit.

    A product may join any dimensions, so there only two units of one dimension clash.
    """
    for comparison in formula.parts():
        if comparison.operator not in ORDERINGS | EQUALITIES:
            continue
        names = dict.fromkeys(part.text for part in comparison.parts() if part.operator == "name")
        terms = set(_terms(comparison))
        for one, other in permutations([name for name in names if name in units], 2):
            if are_one_unit(units[one], units[other]):
                continue
            if {one, other} <= terms or are_of_one_dimension(units[one], units[other]):
                yield one, other


def _terms(formula: Formula) -> Iterator[str]:
    """The signals that are compared or added as they are, with no factor."""
    if formula.operator == "name":
        yield formula.text
    elif formula.operator in _KEEP_THE_UNIT:
        for operand in formula.operands:
            yield from _terms(operand)


def _last_event_kinds(outputs: Sequence[str]) -> list[str]:
    """The kinds of warning by which a driver says that the last event may change these outputs."""
    if not outputs:
        return []
    texts = [*map(last_event.about_output, outputs), last_event.ABOUT_MANY]
    return list(map(kind_of_warning, texts))


def _seconds_seen(formula: Formula, grid: Grid) -> float:
    """No sample after this time counts towards it."""
    inner = max((_seconds_seen(operand, grid) for operand in formula.operands), default=0.0)
    if formula.operator in ("next", "s_next"):
        return inner + grid.period + grid.quantum  # The earliest sample may be at one period.
    return inner + formula.window.last if formula.operator in FUTURE else inner
