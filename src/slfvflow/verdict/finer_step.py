"""See whether a much finer step of an FMU matters, unless its own solver was given a named one."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from slfvflow.models.drivers.timing import MOST_CALLS_A_STEP, MOST_SAMPLES, MOST_VALUES
from slfvflow.models.model import Model, Trace
from slfvflow.models.processes.host import Host
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.bench import Bench, Recorded, for_about
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.grid import Grid, fraction_of
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.survey import Survey

_TIMES_FINER = 100
_TIMES_FINER_IF_LONG, _LONG = 10, 2_000
"""For a model-exchange scenario of more than so many steps, each of which takes Python's time."""
_TIGHTEST_TOLERANCE = 1e-10
_MOST_SCENARIOS = 10
_CLEAR_CHANGE = 0.02
"""As a share of the range over which an output moves."""
_JUMP = 10
"""An output jumps if it moves this many times further than between the samples on either side."""
_ROUNDING, _LEAST_ROUNDING = 1e-9, 1e-15


@dataclass
class FinerStep:
    study: Grid
    finer: Grid
    reversal: str | None = None
    """A scenario that shows the verdict to be another at this step."""
    changes: list[str] = field(default_factory=list)
    """What else was not the same."""
    last_events: list[str] = field(default_factory=list)
    """Scenarios that an event at their very end turns, in the words of `reversal`."""

    def caveat(self) -> str | None:
        if self.changes and self.study.is_model_exchange:
            return (
                f"The FMU was solved with {_solver(self.study)}. With {_solver(self.finer)}, "
                f"{self.changes[0]}. {_SOLVER_REMEDY}"
            )
        if self.changes:
            return (
                f"The FMU declares no step, and was stepped by {self.study.step:g} s. With "
                f"{self.finer.step:g} s, {self.changes[0]}. Set simulator.communication_step."
            )
        if self.last_events and self.reversal not in self.last_events:
            return f"{_LAST_EVENT} After it, {self.last_events[0]}. {_LAST_EVENT_REMEDY}"
        return None

    def statement(self, failures: str) -> str:
        """Why there is no verdict. `failures` says how many failed, as in "3 of 9 scenarios"."""
        if self.reversal in self.last_events:
            return (
                f"{_LAST_EVENT} Before it, {failures} failed, but after it, {self.reversal}. "
                f"{_LAST_EVENT_REMEDY}"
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
_LAST_EVENT = "The FMU has an event at the very end of a scenario, just after the last sample."
_LAST_EVENT_REMEDY = "Make the scenarios a step longer, or end the property's window sooner."


def _solver(grid: Grid) -> str:
    return f"steps of up to {grid.step:g} s and a tolerance of {grid.solver_tolerance:g}"


def try_finer_step(bench: Bench, survey: Survey, seconds: float) -> FinerStep | None:
    grid = bench.validation.grid
    # The step that a model-exchange FMU declares says nothing of what our solver needs. Nor does a
    # step in the config excuse it: one that is fine enough passes the test.
    if not (grid.step_is_a_guess or grid.is_model_exchange):
        return None
    found = FinerStep(grid, _finer_grid(grid, bench.model))
    telling = in_turn(survey.counterexamples, survey.closest, survey.extremes, survey.passes)
    chosen = list({each.scenario: each for each in telling}.values())
    each = found.finer.samples_a_step // grid.samples_a_step
    # A sample period in the config is part of what the properties mean.
    judged_every = each if grid.period_origin == "config" else 1
    monitor = bench.monitor if judged_every == each else bench.monitor_on(found.finer)

    failing, passing, changes = [], [], _Changes(bench.model.outputs, grid.is_model_exchange)
    with Host(_model_on(found.finer, bench.model)) as host:
        for before in for_about(seconds, chosen[:_MOST_SCENARIOS]):
            codes, began = bench.scenarios.find(str(before.scenario)), time.monotonic()
            coarse = bench.host.straight(codes).samples
            # A model-exchange scenario of one step runs for two.
            host.timeout = 10 + 6 * _TIMES_FINER * (time.monotonic() - began)
            trace, *closed = _traces(host, found.finer, codes)
            changes.add(coarse, trace.samples, each)
            rounding = _rounding_of(coarse)
            judged = [
                _violations(before, _outcome(monitor, codes, one, judged_every), monitor, rounding)
                for one in (trace, *closed)
            ]
            violated = judged[-1]
            turn = f"violates {', '.join(violated)}" if violated else "passes"
            turn = f"scenario {before.scenario} {turn}"
            if violated != judged[0]:
                found.last_events.append(turn)
            if violated:
                failing.append(turn)
            elif trace.cause:
                found.changes.append(f"scenario {before.scenario} could not be run: {trace.cause}")
            elif before.violated:
                passing.append(turn)

    if bool(failing) != bool(survey.failed):
        found.reversal = next(iter(failing or passing), None)
    if change := changes.clearest():
        found.changes.insert(0, change)
    return found


def _finer_grid(grid: Grid, model: Model) -> Grid:
    """Its samples include those of `grid`, and as many more as there is room for."""
    assert grid.step
    calls = round(grid.quantum / grid.step)
    is_long = grid.is_model_exchange and calls * model.horizon > _LONG
    times = min(_TIMES_FINER_IF_LONG if is_long else _TIMES_FINER, MOST_CALLS_A_STEP // calls)
    most_samples = min(MOST_SAMPLES, MOST_VALUES // len(model.outputs))
    room = most_samples // (grid.samples_a_step * (model.horizon + 1))
    parts = max(n for n in range(1, times + 1) if times % n == 0 and n <= max(room, 1))
    finer = replace(
        grid, step=fraction_of(grid.step, times), period=fraction_of(grid.period, parts)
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


def _traces(host: Host, grid: Grid, codes: Ints) -> Iterator[Trace]:
    """The scenario's trace, and then the same after an event at its very end, if there is one.

    Model exchange leaves such an event for the next step, so that step is run with inputs held.
    """
    if not grid.is_model_exchange or len(codes) == host.model.horizon:
        yield host.straight(codes)
        return
    longer, end = host.straight(np.append(codes, codes[-1])), len(codes) * grid.samples_a_step
    if len(longer.samples) < end:
        yield longer
        return
    trace = longer._replace(samples=longer.samples[:end], cause=None)
    yield trace
    if len(around := longer.samples[end - 2 : end + 2]) == 4:
        before, across, after = np.abs(np.diff(np.nan_to_num(around), axis=0))
        if (jumps := across / _JUMP > np.maximum(before, after)).any():
            samples = trace.samples.copy()
            samples[-1, jumps] = longer.samples[end, jumps]
            yield trace._replace(samples=samples)


def _outcome(monitor: Monitor, codes: Ints, trace: Trace, every: int) -> Outcome:
    samples = np.ascontiguousarray(trace.samples[every - 1 :: every])
    return outcome_of(monitor, codes, trace._replace(samples=samples))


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


class _Changes:
    """How far the outputs at the study's samples move with the finer step."""

    def __init__(self, outputs: tuple[str, ...], events_may_shift: bool) -> None:
        self._outputs, self._events_may_shift = outputs, events_may_shift
        self._pairs: list[Floats] = []

    def add(self, coarse: Floats, fine: Floats, each: int) -> None:
        """`fine` has `each` samples for one of `coarse`."""
        count = min(len(coarse), len(fine) // each)
        coarse, rows = coarse[:count], np.arange(1, count + 1) * each - 1
        nearest = fine[rows]
        if self._events_may_shift and each > 1:
            # An event at a sample's time falls on either side of it, however fine the step.
            for shift in (-1, 1):
                beside = fine[np.clip(rows + shift, 0, len(fine) - 1)]
                with np.errstate(invalid="ignore"):
                    is_nearer = np.abs(beside - coarse) < np.abs(nearest - coarse) / _JUMP
                nearest = np.where(is_nearer, beside, nearest)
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
