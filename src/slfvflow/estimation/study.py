"""Estimate the simulation of a whole study, from the timings of its model."""

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.simulator_keys import Effort, Snapshots, structure_of
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.estimation.advice import saved_by_pinning
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.models.model import Model
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable, Timings
from slfvflow.simulation.validated_model import ValidatedModel

_CALLS_WORTH_A_KERNEL = 300_000
"""For fewer calls of an FMU, loading the compiled loop takes longer than it saves."""
_PYTHON_SECONDS_PER_CALL = 2.5e-6
_LEAST_SHARE_WITHOUT_PYTHON = 0.05
_SECONDS_WORTH_A_REHEARSAL = 40
_SLOW_STEP_SECONDS = 0.0005
_SECONDS_OF_A_SHORT_SCENARIO = 0.04
_SECONDS_TO_START_THE_STAGES = 6
_PLANNING_TO_HANDLING_RATIO = 0.2


def estimate_study(
    validated: ValidatedModel,
    plan: Plan,
    slices: SliceTable,
    planning: PlanSettings,
    cache: StudyCache,
) -> tuple[Estimate, Handling]:
    """With what it costs to handle the model's samples, on which the estimate rests."""
    calibration = Calibration.read(validated.results.calibration)
    for timings in calibration.timings.values():
        timings.state_bytes += validated.monitor.state_bytes
    handling, parameter_sets = Handling.usual(validated.monitor), validated.model.parameter_sets

    found = estimate(plan, slices, calibration, handling, parameter_sets)
    decisions = {
        "snapshots_reason": found.snapshots_reason,
        "fast_path": uses_fast_path(validated, found.snapshots, plan.steps, plan.loads),
        "earlier_work": cache.has_earlier_work(),
    }
    found = found.model_copy(update=decisions)
    kind, timings = found.snapshots, calibration.timings[found.snapshots]
    seconds_per_fresh_run = timings.start + found.restart_cpu_seconds / plan.distinct_scenarios

    def estimate_with(timings: Timings, handling: Handling) -> Estimate:
        corrected = calibration.model_copy(update={"timings": {kind: timings}})
        again = estimate(plan, slices, corrected, handling, parameter_sets)
        return again.model_copy(update=decisions)

    if _is_in_a_compiled_loop(found, validated.model):
        timings = _without_python(timings, _calls_a_step(validated), _count_fmus(validated.model))
        found = estimate_with(timings, handling)
    if is_worth_rehearsing(found, validated.model):
        from slfvflow.estimation.rehearsal import rehearsed  # It imports polars.

        timings, handling = rehearsed(validated, planning.campaigns, cache.folder, found, timings)
        found = estimate_with(timings, handling)

    saved = saved_by_pinning(found, plan, planning.campaigns, validated.scenarios)
    other_stages = _seconds_of_other_stages(plan, handling, calibration, seconds_per_fresh_run)
    additions = {
        "pin_costs": saved > 0,
        "saved_by_pinning": saved,
        "total_cpu_seconds": found.cpu_seconds + other_stages,
    }
    return found.model_copy(update=additions), handling


def is_worth_rehearsing(estimate: Estimate, model: Model) -> bool:
    """Not for a short study, nor for a model so slow that nothing but its commands counts."""
    step = estimate.timings.step
    is_quick = _is_in_a_compiled_loop(estimate, model) or step < _SLOW_STEP_SECONDS
    has_short_scenarios = model.horizon * step < _SECONDS_OF_A_SHORT_SCENARIO
    is_long = estimate.cpu_seconds > _SECONDS_WORTH_A_REHEARSAL
    return is_quick and has_short_scenarios and is_long and estimate.snapshots != "replay"


def _is_in_a_compiled_loop(estimate: Estimate, model: Model) -> bool:
    is_a_program = not model.config.can_fork
    return estimate.fast_path and not is_a_program


def _count_fmus(model: Model) -> int:
    return len(structure_of(model.config.system).fmus) if model.config.system else 1


def _without_python(timings: Timings, calls_a_step: float, fmus: int) -> Timings:
    """Calibration calls an FMU from Python, which can take longer than the FMU does."""

    def own_seconds(seconds: float, calls: float) -> float:
        less_python = seconds - fmus * calls * _PYTHON_SECONDS_PER_CALL
        return max(less_python, _LEAST_SHARE_WITHOUT_PYTHON * seconds)

    # A RUN sets the inputs and reads them back, and a STORE is timed with its FREE.
    calls = {"step": calls_a_step, "run": 2, "store": 2, "load": 1}
    own = {name: own_seconds(getattr(timings, name), count) for name, count in calls.items()}
    return timings.model_copy(update=own)


def _seconds_of_other_stages(
    plan: Plan, handling: Handling, calibration: Calibration, seconds_per_fresh_run: float
) -> float:
    """Planning, validation, the audit, and the start of each stage's job."""
    planning = _PLANNING_TO_HANDLING_RATIO * plan.distinct_scenarios * handling.scenario
    usual = Effort()  # A change of `simulator.audit` must not make the simulation stale.
    audited = min(usual.scenarios, plan.distinct_scenarios)
    audit = min(usual.seconds, audited * seconds_per_fresh_run)
    return _SECONDS_TO_START_THE_STAGES + planning + calibration.seconds + audit


def _calls_a_step(validated: ValidatedModel) -> float:
    """Of an FMU: its steps, the reading of each sample, and the reading back of the inputs."""
    grid = validated.validation.grid
    assert grid.step
    return grid.quantum / grid.step + grid.samples_a_step + 1


def uses_fast_path(validated: ValidatedModel, snapshots: Snapshots, steps: int, loads: int) -> bool:
    """For a plan or a search of so many steps and LOADs."""
    validation = validated.validation
    has_an_fmu = validation.grid.step is not None
    if not has_an_fmu:
        return snapshots in validation.sent_ahead
    calls = steps * _calls_a_step(validated) + loads
    is_possible = snapshots == "native" and validation.has_own_loop
    return is_possible and calls > _CALLS_WORTH_A_KERNEL
