"""Rerun a few scenarios with a much finer step, and see whether that matters.

This is done for every system and model-exchange FMU, and for a co-simulation FMU whose step had
to be guessed.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from slfvflow.config.simulator_keys import structure_of
from slfvflow.config.system_structure import SystemStructure
from slfvflow.models.drivers.timing import (
    MOST_CALLS_A_STEP,
    MOST_SAMPLES,
    MOST_VALUES,
    largest_divisor,
)
from slfvflow.models.model import FreshRun, Model
from slfvflow.models.processes.host import Host
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.arrays import Bools, Floats, Ints
from slfvflow.support.grid import Grid, fraction_of
from slfvflow.support.sequences import for_about, in_turn
from slfvflow.verdict.audit.held_scenarios import passes_held_at_extremes
from slfvflow.verdict.survey import Survey

_TIMES_FINER = 100
_TIMES_FINER_IF_LONG, _LONG = 10, 2_000
"""For a scenario of more than so many steps, if each takes much of Python's time."""
_TIGHTEST_TOLERANCE = 1e-10
_MOST_SCENARIOS = 10
_CLEAR_CHANGE = 0.02
"""As a share of the range over which an output moves."""
_JUMP = 10
"""An output jumps if it moves this many times further than between the samples on either side."""
_ROUNDING, _LEAST_ROUNDING = 1e-9, 1e-15
_SPARE_SECONDS = 10
_SPARE_FACTOR = 3 * 2
"""A rerun may take 3 times as long as expected, doubled because a step may be added to it."""


class Rerun(NamedTuple):
    """What became of a scenario with the finer step, and after any event at its very end."""

    scenario: int | str
    violated: list[str]
    is_due_to_last_event: bool
    """Whether that event turned a pass into a failure, or a failure into a pass."""

    def __str__(self) -> str:
        result = f"violates {', '.join(self.violated)}" if self.violated else "passes"
        return f"scenario {self.scenario} {result}"


@dataclass
class FinerStep:
    study: Grid
    finer: Grid
    is_system: bool = False
    reruns: int = 0
    reversal: Rerun | None = None
    """A scenario that shows the verdict to be another at this step."""
    changes: list[str] = field(default_factory=list)
    """What else was not the same."""
    last_events: list[Rerun] = field(default_factory=list)
    """Scenarios in which an event at the very end changes which properties are violated."""
    violated: dict[str, int | str] = field(default_factory=dict)
    """For each property that some rerun violated, such a scenario."""
    least_coarse_margins: dict[str, float] = field(default_factory=dict)
    """Of each property, in the study's own outcomes of the scenarios that were rerun."""

    def add(self, rerun: Rerun, margins: dict[str, float]) -> None:
        self.reruns += 1
        self.violated = dict.fromkeys(rerun.violated, rerun.scenario) | self.violated
        for name, margin in margins.items():
            if margin <= self.least_coarse_margins.get(name, math.inf):
                self.least_coarse_margins[name] = margin

    def has_rerun_nearest_miss(self, name: str, survey: Survey) -> bool:
        """Whether a scenario with the least margin of that property was among the reruns."""
        return self.least_coarse_margins.get(name) == survey.least_margins.get(name)

    def caveats(self) -> Iterator[str]:
        if self.changes and self.is_system:
            yield (
                f"The components were coupled {_coupling(self.study)}. Coupled "
                f"{_coupling(self.finer)}, {self.changes[0]}. {_SYSTEM_REMEDY}"
            )
        elif self.changes and self.study.is_model_exchange:
            yield (
                f"The FMU was solved with {_solver(self.study)}. With {_solver(self.finer)}, "
                f"{self.changes[0]}. {_SOLVER_REMEDY}"
            )
        elif self.changes:
            yield (
                f"The FMU declares no step, and was stepped by {self.study.step:g} s. With "
                f"{self.finer.step:g} s, {self.changes[0]}. Set simulator.communication_step."
            )
        is_in_the_statement = self.reversal and self.reversal.is_due_to_last_event
        if self.last_events and not is_in_the_statement:
            yield f"{_LAST_EVENT} After it, {self.last_events[0]}. {_LAST_EVENT_REMEDY}"

    def statement(self, failures: str) -> str:
        """Why there is no verdict. `failures` says how many failed, as in "3 of 9 scenarios"."""
        if self.reversal and self.reversal.is_due_to_last_event:
            return (
                f"{_LAST_EVENT} Before it, {failures} failed, but after it, {self.reversal}. "
                f"{_LAST_EVENT_REMEDY}"
            )
        if self.is_system:
            return (
                f"The verdict depends on the communication step: with the components coupled "
                f"{_coupling(self.study)}, {failures} failed, but coupled {_coupling(self.finer)}, "
                f"{self.reversal}. {_SYSTEM_REMEDY}"
            )
        if self.study.is_model_exchange:
            return (
                f"The verdict depends on the solver's step: with {_solver(self.study)}, {failures} "
                f"failed, but with {_solver(self.finer)}, {self.reversal}. {_SOLVER_REMEDY}"
            )
        return (
            f"The verdict depends on the communication step, which the FMU does not declare: "
            f"with {self.study.step:g} s, {failures} failed, "
            f"but with {self.finer.step:g} s, {self.reversal}. Set simulator.communication_step."
        )


_SOLVER_REMEDY = "Set a smaller simulator.communication_step or simulator.solver_tolerance."
_SYSTEM_REMEDY = (
    "Set a smaller simulator.communication_step, and give a component that runs at a fixed rate "
    "its own step."
)
_LAST_EVENT = "The FMU has an event at the very end of a scenario, just after the last sample."
_LAST_EVENT_REMEDY = "Make the scenarios a step longer, or end the property's window sooner."


def _solver(grid: Grid) -> str:
    return f"steps of up to {grid.step:g} s and a tolerance of {grid.solver_tolerance:g}"


def _coupling(grid: Grid) -> str:
    solved = f", with a tolerance of {grid.solver_tolerance:g}" if grid.is_model_exchange else ""
    return f"every {grid.step:g} s{solved}"


def try_finer_step(validated: ValidatedModel, survey: Survey, seconds: float) -> FinerStep | None:
    grid, config = validated.validation.grid, validated.model.config
    system = structure_of(config.system) if config.system else None
    # The step that a model-exchange FMU declares says nothing of what our solver needs. So it is
    # tested even if the config sets a step; one that is fine enough passes the test. Likewise
    # for a system, in which the step delays every signal.
    if not (grid.step_is_a_guess or grid.is_model_exchange or system):
        return None
    found = FinerStep(grid, _finer_grid(grid, validated.model, system), is_system=bool(system))
    chosen = _worth_a_rerun(validated, survey)
    fine_per_sample = found.finer.samples_a_step // grid.samples_a_step
    # A sample period in the config is part of what the properties mean.
    judged_every = fine_per_sample if grid.period_origin == "config" else 1
    monitor = (
        validated.monitor if judged_every == fine_per_sample else validated.monitor_on(found.finer)
    )
    crossings = _most_connections_crossed(system) if system else 0
    delay = _Delay(crossings, math.ceil(crossings * (grid.step or 0) / found.finer.period))
    changes = _Changes(validated.model.outputs, grid.is_model_exchange, delay)

    def rerun_of(recorded: Recorded, host: Host) -> Rerun | None:
        """None if it could not be run to its end, and violated nothing until then."""
        codes, began = validated.scenarios.find(str(recorded.scenario)), time.monotonic()
        coarse = validated.host.run_afresh(codes).samples
        expected_seconds = _TIMES_FINER * (time.monotonic() - began)
        host.timeout = _SPARE_SECONDS + _SPARE_FACTOR * expected_seconds
        run, after_last_event = _runs_around_last_event(host, found.finer, codes)
        changes.add(coarse, run.samples, fine_per_sample)

        def violated_in(judged: FreshRun) -> list[str]:
            outcome = _outcome(monitor, judged, judged_every)
            return _violations(recorded, outcome, monitor, _rounding_of(coarse))

        before = violated_in(run)
        after = violated_in(after_last_event) if after_last_event else before
        rerun = Rerun(recorded.scenario, after, is_due_to_last_event=bool(before) != bool(after))
        if after != before:
            found.last_events.append(rerun)
        if run.cause and not after:
            found.changes.append(f"scenario {recorded.scenario} could not be run: {run.cause}")
            return None
        return rerun

    failing, newly_passing = [], []
    with Host(_model_on(found.finer, validated.model)) as host:
        for recorded in for_about(seconds, chosen):
            if not (rerun := rerun_of(recorded, host)):
                continue
            found.add(rerun, dict(zip(survey.columns.properties, recorded.robustness, strict=True)))
            if rerun.violated:
                failing.append(rerun)
            elif recorded.violated:
                newly_passing.append(rerun)

    if bool(failing) != bool(survey.failed):
        found.reversal = next(iter(failing or newly_passing), None)
    if change := changes.clearest():
        found.changes.insert(0, change)
    return found


def _worth_a_rerun(validated: ValidatedModel, survey: Survey) -> list[Recorded]:
    """A few of each kind, and then the nearest miss of any property that they leave out."""
    held: list[Recorded] = []
    if any(not survey.failed_by_property[name] for name in survey.never_finite):
        held = list(islice(passes_held_at_extremes(validated), _MOST_SCENARIOS // 2))
    candidates = in_turn(
        survey.counterexamples, held, survey.closest, survey.extremes, survey.passes
    )
    chosen = dict(islice({each.scenario: each for each in candidates}.items(), _MOST_SCENARIOS))
    chosen |= {each.scenario: each for each in survey.closest_to.values()}
    return list(chosen.values())


def _finer_grid(grid: Grid, model: Model, system: SystemStructure | None) -> Grid:
    """Its samples include those of `grid`, and as many more as there is room for."""
    assert grid.step
    calls = round(grid.quantum / grid.step)
    calls_of_models = calls * model.horizon * (len(system.components) if system else 1)
    is_long = (grid.is_model_exchange or system) and calls_of_models > _LONG
    wanted_divisor = _TIMES_FINER_IF_LONG if is_long else _TIMES_FINER
    step_divisor = min(wanted_divisor, MOST_CALLS_A_STEP // calls)
    most_samples = min(MOST_SAMPLES, MOST_VALUES // len(model.outputs))
    most_fine_per_sample = most_samples // (grid.samples_a_step * (model.horizon + 1))
    period_divisor = largest_divisor(step_divisor, at_most=max(most_fine_per_sample, 1))
    finer = replace(
        grid,
        step=fraction_of(grid.step, step_divisor),
        period=fraction_of(grid.period, period_divisor),
    )
    if tolerance := grid.solver_tolerance:
        # Where the solver's own steps are short already, only a tighter tolerance changes them.
        tighter = max(fraction_of(tolerance, _TIMES_FINER), _TIGHTEST_TOLERANCE)
        return replace(finer, solver_tolerance=min(tighter, tolerance))
    return finer


def _model_on(grid: Grid, model: Model) -> Model:
    keys = {
        "communication_step": grid.step,
        "sample_period": grid.period,
        "solver_tolerance": grid.solver_tolerance,
    }
    has_room = (model.horizon + 1) * grid.samples_a_step <= MOST_SAMPLES
    horizon = model.horizon + 1 if grid.is_model_exchange and has_room else model.horizon
    return replace(model, config=model.config.model_copy(update=keys), horizon=horizon)


def _runs_around_last_event(
    host: Host, grid: Grid, codes: Ints
) -> tuple[FreshRun, FreshRun | None]:
    """The scenario's run, and the same after an event at its very end, if there is one.

    Model exchange leaves such an event for the next step, so that step is run with inputs held.
    """
    if not grid.is_model_exchange or len(codes) == host.model.horizon:
        return host.run_afresh(codes), None
    longer, end = host.run_afresh(np.append(codes, codes[-1])), len(codes) * grid.samples_a_step
    if len(longer.samples) < end:
        return longer._replace(codes=codes), None
    run = longer._replace(codes=codes, samples=longer.samples[:end], cause=None)
    jumps = _outputs_that_jump_at(longer.samples, end)
    if not jumps.any():
        return run, None
    samples = run.samples.copy()
    samples[-1, jumps] = longer.samples[end, jumps]
    return run, run._replace(samples=samples)


def _outputs_that_jump_at(samples: Floats, end: int) -> Bools:
    """Between rows `end - 1` and `end`. To tell takes two samples on either side of the end."""
    if not 2 <= end <= len(samples) - 2:
        return np.zeros(samples.shape[1], np.bool_)
    before, across, after = np.abs(np.diff(np.nan_to_num(samples[end - 2 : end + 2]), axis=0))
    jumps: Bools = across / _JUMP > np.maximum(before, after)
    return jumps


def _outcome(monitor: Monitor, run: FreshRun, every: int) -> Outcome:
    samples = np.ascontiguousarray(run.samples[every - 1 :: every])
    return outcome_of(monitor, run._replace(samples=samples))


def _rounding_of(samples: Floats) -> float:
    """What counts as no difference. It is less for a model whose outputs are all tiny."""
    largest = float(np.abs(samples[np.isfinite(samples)]).max(initial=0.0))
    return max(_ROUNDING * min(largest, 1.0), _LEAST_ROUNDING)


def _violations(before: Recorded, now: Outcome, monitor: Monitor, rounding: float) -> list[str]:
    """A margin that only rounding has moved across zero counts as it did before."""
    robustness, holds, *_ = now.judgement
    same = np.isclose(before.robustness, robustness, rtol=0, atol=rounding)
    return [
        name
        for name, held, unmoved in zip(monitor.names, holds, same, strict=True)
        if (name in before.violated if unmoved else not held)
    ]


def _most_connections_crossed(system: SystemStructure) -> int:
    """By a signal that enters no component twice. Where paths part and join, it may be fewer."""
    senders: dict[str, set[str]] = {}
    for source, target, *_ in system.connections:
        senders.setdefault(target.component, set()).add(source.component)
    most = 0
    for last in senders:
        entered, waiting = {last}, [last]
        while waiting:
            earlier = (senders[waiting.pop()] & senders.keys()) - entered
            entered |= earlier
            waiting += earlier
        most = max(most, len(entered))
    return most


class _Delay(NamedTuple):
    """In a system, a jump comes a step later for each connection that it crosses."""

    steps: int
    rows: int
    """The same time, in samples of the finer run."""

    def bounds(self, fine: Floats) -> tuple[Floats, Floats]:
        """For each sample, the least and the greatest value that is only a jump behind it."""
        from scipy.ndimage import maximum_filter1d

        def recent_greatest(values: Floats, rows: int) -> Floats:
            ends_at_each_row = (rows - 1) // 2
            return maximum_filter1d(values, rows, axis=0, mode="nearest", origin=ends_at_each_row)

        fine = np.nan_to_num(fine, posinf=0.0, neginf=0.0)
        moves = np.abs(np.diff(fine, axis=0, prepend=fine[:1]))
        jumps_so_far = np.cumsum(moves > _CLEAR_CHANGE * np.ptp(fine, axis=0), axis=0)
        jumps_before = jumps_so_far[np.maximum(np.arange(len(fine)) - self.rows, 0)]
        # An output that switches faster than the study's step is not merely late.
        is_chattering = jumps_so_far - jumps_before > self.steps + 1
        jump = np.where(is_chattering, 0.0, recent_greatest(moves, self.rows))
        least = np.maximum(fine - jump, -recent_greatest(-fine, self.rows + 1))
        return least, np.minimum(fine + jump, recent_greatest(fine, self.rows + 1))


class _Changes:
    """How far the outputs at the study's samples move with the finer step."""

    def __init__(self, outputs: tuple[str, ...], events_may_shift: bool, delay: _Delay) -> None:
        self._delay = delay
        self._outputs, self._events_may_shift = outputs, events_may_shift
        self._pairs: list[Floats] = []

    def add(self, coarse: Floats, fine: Floats, fine_per_sample: int) -> None:
        count = min(len(coarse), len(fine) // fine_per_sample)
        coarse, rows = coarse[:count], np.arange(1, count + 1) * fine_per_sample - 1
        nearest = fine[rows]
        if self._events_may_shift and fine_per_sample > 1:
            # An event at a sample's time falls on either side of it, however fine the step.
            for shift in (-1, 1):
                beside = fine[np.clip(rows + shift, 0, len(fine) - 1)]
                with np.errstate(invalid="ignore"):
                    is_nearer = np.abs(beside - coarse) < np.abs(nearest - coarse) / _JUMP
                nearest = np.where(is_nearer, beside, nearest)
        if count and self._delay.rows:
            least, greatest = self._delay.bounds(fine)
            late = np.clip(coarse, least[rows], greatest[rows])
            with np.errstate(invalid="ignore"):
                nearest = np.where(np.abs(late - coarse) < np.abs(nearest - coarse), late, nearest)
        if count:
            self._pairs.append(np.stack([coarse, nearest]))

    def clearest(self) -> str | None:
        if not self._pairs:
            return None
        both = np.nan_to_num(np.concatenate(self._pairs, axis=1), posinf=0.0, neginf=0.0)
        sizes = np.abs(both).max(axis=(0, 1))
        ranges = np.ptp(both, axis=(0, 1)) + 1e-6 * sizes + _rounding_of(both)
        shares = np.abs(both[0] - both[1]) / ranges
        row, place = np.unravel_index(shares.argmax(), shares.shape)
        if shares[row, place] < _CLEAR_CHANGE:
            return None
        was, now = both[:, row, place]
        return f"'{self._outputs[place]}' is {now:.4g} where it was {was:.4g}"
