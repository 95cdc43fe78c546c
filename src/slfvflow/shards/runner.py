"""Fill a shard's journal: from the cache where it has earlier work, and then from the model."""

import time

import numpy as np

from slfvflow.cache.shard_cache import ShardCache, ShardCaches
from slfvflow.cache.study_cache import StudyCache
from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.file import Campaign, DamagedCampaignError
from slfvflow.campaign.order import slice_order
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.config.study import StopConfig
from slfvflow.models.simulator import Simulator, simulator_on
from slfvflow.models.validation.stage import pinned
from slfvflow.results.records import Estimate, Simulated
from slfvflow.results.reporting import note_simulated
from slfvflow.scenarios.slice import Slice
from slfvflow.shards.ranges import Shard
from slfvflow.shards.stopping import quota
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.growth import Growth
from slfvflow.simulation.segments import Segments, narrowed_to, segments_of
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.errors import UserError

_MODELS_SHARE_OF_MEMORY = 0.7


class ShardRunner:
    def __init__(
        self,
        validated: ValidatedModel,
        estimate: Estimate,
        planning: PlanSettings,
        stop: StopConfig,
        memory: int,
    ) -> None:
        """`memory` is the bytes that this process and its model may use."""
        self._validated, self._estimate = validated, estimate
        self._planning, self._stop, self._memory = planning, stop, memory
        self._cache = StudyCache.chosen(validated.results)
        self._shard_caches = ShardCaches(self._cache, validated, records=estimate.recording)
        self._simulated_seconds = 0.0

    def run(self, shard: Shard) -> Simulated:
        began, whole_set, planning = time.monotonic(), self._validated.scenarios, self._planning
        slice_scenarios = whole_set.slice(shard.slice_start, shard.slice_stop)
        order = slice_order(slice_scenarios, planning.campaigns, planning.seed, shard.slice)
        campaign = self._checked_campaign(shard.slice, slice_scenarios, order)

        scenarios, ranks_in_slice = slice_scenarios, shard.ranks_in_slice
        if not shard.is_whole_slice:
            scenarios = whole_set.slice(shard.start, shard.stop)
            campaign = narrowed_to(campaign, ranks_in_slice)
        is_in_shard = (ranks_in_slice.start <= order) & (order < ranks_in_slice.stop)
        campaign_positions = np.flatnonzero(is_in_shard)
        ranks_in_order = order[is_in_shard] - ranks_in_slice.start
        is_wanted = np.zeros(shard.size, bool)
        is_wanted[ranks_in_order] = campaign_positions < quota(len(order), self._stop)
        seconds_preparing = time.monotonic() - began

        restarts = 0
        with self._shard_caches.open(shard.number, scenarios.suffixes) as cached:
            cached.reuse(campaign, shard.start)
            is_left = is_wanted & ~cached.done
            if is_left.any() and not (self._has_enough_failures() or self._cache.void_reason()):
                restarts = self._simulate(cached, campaign, is_left, seconds_preparing)
        missing = campaign_positions[~cached.done[ranks_in_order]]
        return Simulated(
            shards=[shard.number],
            slices=[shard.slice],
            done=[cached.progress.done],
            first_missing=[missing[0] if len(missing) else len(order)],
            seconds=[cached.progress.seconds],
            reuse=cached.counts().model_copy(update={"restarts": restarts}),
            fewest_steps=int(scenarios.suffixes.horizons.min()),
        )

    def _checked_campaign(self, number: int, scenarios: Slice, order: Ints) -> Segments:
        memory = self._planning.campaigns.states(len(order))
        try:
            campaign = Campaign(self._validated.results.campaign(number))
            return segments_of(check_campaign(campaign, scenarios, order, memory))
        except DamagedCampaignError as error:
            raise UserError(f"{error}; delete it, and run again to plan it anew") from None

    def _simulate(
        self, cached: ShardCache, campaign: Segments, wanted: Bools, seconds_so_far: float
    ) -> int:
        """Returns how often the model's process was restarted for its growth."""
        host, monitor = self._validated.host, self._validated.monitor
        snapshots, failure_limit = self._estimate.snapshots, self._stop.failures
        with simulator_on(host, snapshots) as simulator, pinned(host):
            growth = self._growth(simulator, campaign)
            host.prepare()  # Loading the model is no part of the shard's time.
            cached.begin_simulation(snapshots, seconds_so_far)
            executor = Executor(simulator, monitor, cached.record, growth)
            for outcomes in executor.play(campaign, wanted):
                if failure_limit:
                    outcomes = outcomes.up_to_failure(failure_limit - cached.progress.failed)
                seconds_before = cached.progress.seconds
                cached.add(outcomes)
                self._simulated_seconds += cached.progress.seconds - seconds_before
                note_simulated(self._simulated_seconds)
                if self._has_enough_failures():
                    break
        cached.note_sources()
        return growth.restarts if growth else 0

    def _growth(self, simulator: Simulator, campaign: Segments) -> Growth | None:
        """With the other kinds of snapshot, each LOAD brings another process."""
        if self._estimate.snapshots != "native":
            return None
        state_bytes = campaign.most_states * self._estimate.timings.state_bytes
        most_bytes = int(_MODELS_SHARE_OF_MEMORY * self._memory)
        return Growth(simulator.resident_bytes, state_bytes, most_bytes)

    def _has_enough_failures(self) -> bool:
        """In all the shards together."""
        return bool(self._stop.failures and self._cache.has_failures(self._stop.failures))
