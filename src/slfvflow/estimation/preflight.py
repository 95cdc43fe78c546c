"""Estimate a study's simulation, and find its journals."""

from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings
from slfvflow.estimation.advice import saved_by_pinning
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.estimation.rehearsal import Rehearsal, is_worth_rehearsing
from slfvflow.models.sources import Sources
from slfvflow.results.folder import Results
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable
from slfvflow.scenarios.slice import draw
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench, for_about
from slfvflow.simulation.inheritance import inherit
from slfvflow.simulation.journal import FORMAT
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, prune
from slfvflow.support.randomness import stream

_TRIED_FOR_A_VIOLATION = 20
_CALLS_WORTH_A_KERNEL = 300_000
"""For fewer calls of an FMU, loading the kernel loop takes longer than it saves."""


def prepare_simulation(
    results: Results, model: ModelSettings, properties: PropertySettings, planning: PlanSettings
) -> None:
    plan = Plan.read(results.plan)
    with Bench(results, model, properties) as bench:
        _, validation = bench.monitor, bench.validation  # This refuses wrong names.
        if validation.never_finished and not _shows_a_violation(bench):
            raise UserError(validation.never_finished)
    estimated = _estimate(bench, plan, planning)

    # Outcomes from one kind of snapshot are void once validation has rejected it.
    grid = [validation.grid.period, validation.grid.step, validation.grid.start_time]
    facts = [FORMAT, model.identity(), model.simulator.snapshots, validation.trusted[0]]
    fingerprint = digest([*facts, validation.outputs, grid, properties.digest(), plan.digest])
    journals = Journals.find(results, fingerprint, model.simulator.home)
    if not journals.folder.exists():
        inherit(bench, journals)
    journals.add_sources(Sources.read(results.sources))
    journals.choose(results)
    estimated.write(results.estimate)
    prune(results.outcomes, keep=[])


def _shows_a_violation(bench: Bench) -> bool:
    """A model that finishes no scenario is still worth a study if it breaks a property first."""
    drawn = draw(bench.scenarios, _TRIED_FOR_A_VIOLATION, stream(bench.settings.seed, "check"))
    tried = for_about(bench.model.config.check.seconds / 4, drawn)
    return not all(all(bench.from_fresh_start(codes)[0].judgement.holds) for codes in tried)


def _estimate(bench: Bench, plan: Plan, planning: PlanSettings) -> Estimate:
    results, config, handling = bench.results, planning.campaigns, Handling.usual(bench.monitor)
    slices, calibration = SliceTable.read(results.slices), Calibration.read(results.calibration)
    for timings in calibration.timings.values():
        timings.state_bytes += bench.monitor.state_bytes
    found = estimate(plan, slices, calibration, handling)
    kind, streamlined = found.snapshots, _is_streamlined(bench, plan, found)
    if is_worth_rehearsing(found, bench.model.horizon):
        with Bench(results, bench.settings, bench.properties, streamlined) as stage:
            rehearsal = Rehearsal(stage, plan, config, kind)
            timings, handling = rehearsal.corrected(calibration.timings[kind], handling)
        chosen = calibration.model_copy(update={"timings": {kind: timings}})
        others = found.snapshots_reason
        found = estimate(plan, slices, chosen, handling).model_copy(
            update={"snapshots_reason": others}
        )
    saved = saved_by_pinning(found, plan, config, bench.scenarios)
    facts = {"pin_costs": saved > 0, "saved_by_pinning": saved, "streamlined": streamlined}
    return found.model_copy(update=facts)


def _is_streamlined(bench: Bench, plan: Plan, estimated: Estimate) -> bool:
    grid = bench.validation.grid
    if not grid.step:
        return estimated.snapshots in bench.validation.sent_ahead
    calls = plan.steps * (grid.quantum / grid.step + grid.samples_a_step + 1) + plan.loads
    return estimated.snapshots == "native" and calls > _CALLS_WORTH_A_KERNEL
