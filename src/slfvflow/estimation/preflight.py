"""Estimate a study's simulation, and find its journals."""

from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings, RecordSettings
from slfvflow.estimation.advice import saved_by_pinning
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.estimation.earlier_work import find_journals
from slfvflow.estimation.recording import with_recording
from slfvflow.estimation.rehearsal import is_worth_rehearsing, rehearsed
from slfvflow.results.folder import Results
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable
from slfvflow.scenarios.slice import draw
from slfvflow.simulation.archive.folders import Archive
from slfvflow.simulation.bench import Bench, for_about
from slfvflow.support.errors import UserError
from slfvflow.support.files import prune
from slfvflow.support.randomness import stream

_TRIED_FOR_A_VIOLATION = 20
_CALLS_WORTH_A_KERNEL = 300_000
"""For fewer calls of an FMU, loading the kernel loop takes longer than it saves."""


def prepare_simulation(
    results: Results,
    model: ModelSettings,
    properties: PropertySettings,
    planning: PlanSettings,
    recording: RecordSettings,
) -> None:
    plan = Plan.read(results.plan)
    with Bench(results, model, properties) as bench:
        monitor, validation = bench.monitor, bench.validation  # This refuses wrong names.
        if validation.never_finished and not _shows_a_violation(bench):
            raise UserError(validation.never_finished)
    journals = find_journals(bench, plan, planning)
    found, handling = _estimate(bench, plan, planning, journals.archive)
    saved = saved_by_pinning(found, plan, planning.campaigns, bench.scenarios)
    found = found.model_copy(update={"pin_costs": saved > 0, "saved_by_pinning": saved})

    journals.choose(results)
    with_recording(found, plan, monitor, handling, recording).write(results.estimate)
    prune(results.outcomes, keep=[])


def _shows_a_violation(bench: Bench) -> bool:
    """A model that finishes no scenario is still worth a study if it breaks a property first."""
    drawn = draw(bench.scenarios, _TRIED_FOR_A_VIOLATION, stream(bench.settings.seed, "check"))
    tried = for_about(bench.model.config.check.seconds / 4, drawn)
    return not all(all(bench.from_fresh_start(codes)[0].judgement.holds) for codes in tried)


def _estimate(
    bench: Bench, plan: Plan, planning: PlanSettings, archive: Archive
) -> tuple[Estimate, Handling]:
    results, handling = bench.results, Handling.usual(bench.monitor)
    slices, calibration = SliceTable.read(results.slices), Calibration.read(results.calibration)
    for timings in calibration.timings.values():
        timings.state_bytes += bench.monitor.state_bytes
    found = estimate(plan, slices, calibration, handling, bench.model.settings)
    facts = {
        "snapshots_reason": found.snapshots_reason,
        "streamlined": _is_streamlined(bench, plan, found),
        "earlier_work": bool(archive.used("snapshots")),
    }
    found = found.model_copy(update=facts)
    if is_worth_rehearsing(found, bench.model):
        kind, timings = found.snapshots, calibration.timings[found.snapshots]
        timings, handling = rehearsed(bench, planning.campaigns, archive, found, timings)
        chosen = calibration.model_copy(update={"timings": {kind: timings}})
        found = estimate(plan, slices, chosen, handling, found.settings).model_copy(update=facts)
    return found, handling


def _is_streamlined(bench: Bench, plan: Plan, estimated: Estimate) -> bool:
    grid = bench.validation.grid
    if not grid.step:
        return estimated.snapshots in bench.validation.sent_ahead
    calls = plan.steps * (grid.quantum / grid.step + grid.samples_a_step + 1) + plan.loads
    can = estimated.snapshots == "native" and bench.validation.has_own_loop
    return can and calls > _CALLS_WORTH_A_KERNEL
