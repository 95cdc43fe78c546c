"""The stage before simulation: find the cache, estimate, and choose the cores and the shards."""

from typing import NamedTuple

import numpy as np

from slfvflow.cache.lookup import open_cache
from slfvflow.cache.study_cache import JournalChoice
from slfvflow.config.stage_settings import AllocationSettings, PlanSettings, RecordSettings
from slfvflow.estimation.allocation import Allocator
from slfvflow.estimation.recording import seconds_to_judge_recording, with_recording
from slfvflow.estimation.study import estimate_study
from slfvflow.results.records import Cuts, Estimate, Plan, SliceTable
from slfvflow.scenarios.slice import draw
from slfvflow.shards.ranges import Shards
from slfvflow.simulation.hidden_variables import refuse_hidden_items, refuse_hiding_by_case
from slfvflow.simulation.outcome import RecordLayout, outcome_of
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError
from slfvflow.support.files import prune
from slfvflow.support.randomness import stream
from slfvflow.support.sequences import for_about

_TRIED_FOR_A_VIOLATION = 20


class Planned(NamedTuple):
    cuts: Cuts
    plan: Plan
    slices: SliceTable
    settings: PlanSettings


class Prepared(NamedTuple):
    estimate: Estimate
    shards: Shards
    journal_choice: JournalChoice


def prepare_simulation(
    validated: ValidatedModel,
    planned: Planned,
    recording: RecordSettings,
    allocation: AllocationSettings,
) -> Prepared:
    cuts, plan, slices, planning = planned
    with validated:
        require_judgeable(validated)
        history = open_cache(validated, plan, planning)
    monitor, validation = validated.monitor, validated.validation
    estimate, handling = estimate_study(validated, plan, slices, planning, history.unsplit)
    estimate = with_recording(estimate, plan, monitor, handling, recording)
    estimate = estimate.model_copy(update={"readings": validated.readings()})

    share_done = min(1.0, history.scenarios_done() / plan.distinct_scenarios)
    seconds_to_reuse = min(
        seconds_to_judge_recording(plan, monitor, handling), estimate.cpu_seconds
    )
    allocator = Allocator(
        allocation,
        plan,
        slices,
        estimate,
        seconds_per_shard=handling.slice,
        record_bytes=np.dtype(RecordLayout.of(monitor).fields).itemsize,
        seconds_left=(1 - share_done) * estimate.cpu_seconds + share_done * seconds_to_reuse,
        must_run_alone=validation.sharing == "alone",
    )
    count = history.shard_count(allocator.wanted_shards())
    shards, cache = Shards.of(cuts.cuts, count), history.cache_for(count)
    prune(validated.results.outcomes, keep=[])
    return Prepared(allocator.allocated_estimate(shards.count), shards, cache.choice())


def require_judgeable(validated: ValidatedModel) -> None:
    """Refuse a study in which the properties could say nothing of the model."""
    refuse_hiding_by_case(validated)  # Its monitor raises if a property names an unknown signal.
    refuse_hidden_items(validated)
    validation = validated.validation
    if validation.never_finished and not _shows_a_violation(validated):
        raise UserError(validation.never_finished)


def _shows_a_violation(validated: ValidatedModel) -> bool:
    """A model that finishes no scenario is still worth a study if it breaks a property first."""
    random = stream(validated.settings.seed, "check")
    drawn = draw(validated.scenarios, _TRIED_FOR_A_VIOLATION, random)
    for codes in for_about(validated.model.config.check.seconds / 4, drawn):
        outcome = outcome_of(validated.monitor, validated.host.run_afresh(codes))
        if not all(outcome.judgement.holds):
            return True
    return False
