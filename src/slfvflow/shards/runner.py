"""Fill a shard's journal: from the cache where it has earlier work, and then from the model."""

from typing import NamedTuple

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
from slfvflow.results.records import Estimate, ReuseCounts
from slfvflow.results.reporting import note_simulated
from slfvflow.scenarios.slice import Slice
from slfvflow.shards.ranges import Shard
from slfvflow.shards.stopping import quota
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.growth import Growth
from slfvflow.simulation.segments import Segments, narrowed_to, segments_of
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support import work_clock
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.errors import UserError

_MODELS_SHARE_OF_MEMORY = 0.7


class FinishedShard(NamedTuple):
    shard: Shard
    done: int
    """The scenarios that have an outcome. A rule to stop early may have left some out."""
    first_missing: int
    """The position of the first that has none, in the campaign of the whole slice."""
    reuse: ReuseCounts
    fewest_steps: int


class ShardRunner:
    def __init__(
        self,
        validated: ValidatedModel,
        cache: StudyCache,
        estimate: Estimate,
        planning: PlanSettings,
        stop: StopConfig,
        memory: int,
    ) -> None:
        """`memory` is the bytes that this process and its model may use."""
        self._validated, self._estimate = validated, estimate
        self._planning, self._stop, self._memory = planning, stop, memory
        self._cache = cache
        self._shard_caches = ShardCaches(cache, validated, should_record=estimate.recording)
        self._simulated_seconds = 0.0

    def run(self, shard: Shard) -> FinishedShard:
        began, whole_set, planning = work_clock.now(), self._validated.scenarios, self._planning
        slice_scenarios = whole_set.slice(shard.slice_start, shard.slice_stop)
        order = slice_order(slice_scenarios, planning.campaigns, planning.seed, shard.slice)
        campaign = self._checked_campaign(shard.slice, slice_scenarios, order)

        scenarios = slice_scenarios
        if not shard.is_whole_slice:
            scenarios = whole_set.slice(shard.start, shard.stop)
            campaign = narrowed_to(campaign, shard.ranks_in_slice)
        positions, ranks = _places_in_campaign(shard, order)
        is_wanted = np.zeros(shard.size, bool)
        is_wanted[ranks] = positions < quota(len(order), self._stop)
        seconds_preparing = work_clock.now() - began

        restarts = 0
        with self._shard_caches.open(shard.number, scenarios.suffixes) as cached:
            reused = cached.reuse(campaign)
            self._shard_caches.spot_check(shard.start, reused)
            is_left = is_wanted & ~cached.done
            if is_left.any() and not (self._has_enough_failures() or self._cache.void_reason()):
                restarts = self._simulate(cached, campaign, is_left, seconds_preparing)
        missing_positions = positions[~cached.done[ranks]]
        return FinishedShard(
            shard=shard,
            done=cached.progress.done,
            first_missing=int(missing_positions.min(initial=len(order))),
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


def _places_in_campaign(shard: Shard, order: Ints) -> tuple[Longs, Ints]:
    """Where its scenarios come in the slice's campaign, and their ranks in the shard.

    `order` has the rank in the slice of the scenario at each position.
    """
    first, stop = shard.ranks_in_slice.start, shard.ranks_in_slice.stop
    positions = np.flatnonzero((first <= order) & (order < stop))
    return positions, order[positions] - first
