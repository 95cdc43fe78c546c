"""Estimate the simulation of a whole study, from the timings of its model."""

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.estimation.advice import saved_by_pinning
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.estimation.rehearsal import is_worth_rehearsing, rehearsed
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable
from slfvflow.simulation.validated_model import ValidatedModel

_CALLS_WORTH_A_KERNEL = 300_000
"""For fewer calls of an FMU, loading the compiled loop takes longer than it saves."""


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
        "fast_path": _uses_fast_path(validated, plan, found),
        "earlier_work": cache.has_earlier_work(),
    }
    found = found.model_copy(update=decisions)
    if is_worth_rehearsing(found, validated.model):
        timings = calibration.timings[found.snapshots]
        timings, handling = rehearsed(validated, planning.campaigns, cache.folder, found, timings)
        corrected = calibration.model_copy(update={"timings": {found.snapshots: timings}})
        found = estimate(plan, slices, corrected, handling, parameter_sets)

    saved = saved_by_pinning(found, plan, planning.campaigns, validated.scenarios)
    advice = {"pin_costs": saved > 0, "saved_by_pinning": saved}
    return found.model_copy(update=decisions | advice), handling


def _uses_fast_path(validated: ValidatedModel, plan: Plan, estimated: Estimate) -> bool:
    validation, grid = validated.validation, validated.validation.grid
    if not grid.step:  # It is no FMU.
        return estimated.snapshots in validation.sent_ahead
    calls = plan.steps * (grid.quantum / grid.step + grid.samples_a_step + 1) + plan.loads
    is_possible = estimated.snapshots == "native" and validation.has_own_loop
    return is_possible and calls > _CALLS_WORTH_A_KERNEL
