"""Estimate a study's simulation, give it its cores, and find its journals."""

import numpy as np

from slfvflow.config.digests import (
    AllocationSettings,
    ModelSettings,
    PlanSettings,
    PropertySettings,
    RecordSettings,
)
from slfvflow.estimation.advice import saved_by_pinning
from slfvflow.estimation.allocation import Allocator
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.estimation.earlier_work import find_journals
from slfvflow.estimation.recording import with_recording
from slfvflow.estimation.rehearsal import is_worth_rehearsing, rehearsed
from slfvflow.estimation.sharding import Shardings
from slfvflow.results.folder import Results
from slfvflow.results.records import Calibration, Cuts, Estimate, Plan, SliceTable
from slfvflow.scenarios.slice import draw
from slfvflow.simulation.archive.folders import Archive
from slfvflow.simulation.archive.stored_slice import StoredInputs
from slfvflow.simulation.bench import Bench, for_about
from slfvflow.simulation.outcome import Layout
from slfvflow.simulation.shards import Shards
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
    allocation: AllocationSettings,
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
    found = with_recording(found, plan, monitor, handling, recording)

    shardings = Shardings(journals, plan.slices)
    share_left = max(0.0, 1 - shardings.scenarios_done() / plan.distinct_scenarios)
    allocator = Allocator(
        allocation,
        plan,
        SliceTable.read(results.slices),
        found,
        seconds_per_shard=handling.slice,
        record_bytes=np.dtype(Layout.of(monitor).fields).itemsize,
        seconds_left=found.cpu_seconds * share_left,
        takes_turns=validation.sharing == "alone",
    )
    count = shardings.choose(allocator.wanted_shards())
    shards, journals = Shards.of(Cuts.read(results.cuts).cuts, count), shardings.journals(count)
    StoredInputs(inputs=bench.scenarios.inputs).write(journals.slicing.inputs)

    shards.write(results.shards)
    journals.choose(results)
    allocator.allocated_estimate(shards.count).write(results.estimate)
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
