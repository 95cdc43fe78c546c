"""Time small slices of the study on the real model, from their campaigns to their outcomes.

Calibration times commands one by one. That misses how they run in a block, and all that a job does
besides: checking campaigns, judging samples, and writing journals and outcomes.
"""

import math
import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from slfvflow.cache.journal import JournalHeader, open_journal, read_entries
from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.file import Campaign, write_campaign
from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.estimation.cost_model import Handling, command_seconds
from slfvflow.estimation.trial_slices import piece_of, scaled_down
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.stage import pinned
from slfvflow.planning.planner import plan
from slfvflow.results.records import Estimate, Plan, Timings
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.outcome import RecordLayout
from slfvflow.simulation.outcome_summary import OutcomeSummary, sample_share
from slfvflow.simulation.outcome_table import outcome_columns, slice_outcomes, write_outcomes
from slfvflow.simulation.segments import segments_of
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record
from slfvflow.support.sequences import spread_evenly

_SHARE_OF_THE_STUDY = 0.01
_FEWEST_SECONDS, _MOST_SECONDS = 0.4, 10.0
_GROWTH = 8
_SMALLEST_SLICE = 2
"""The arrays of a single scenario can be of another type, for which numba would compile anew."""
_SLICES_WANTED = 21
"""The time is shared among about this many slices, so that expensive regions of the set count."""
_CLEAR_OF_NOISE = 2
"""Slices grow until their scenarios take this many times a slice's fixed cost. That cost varies,
and in smaller ones its noise would pass for the cost of their scenarios."""


class _Timed(NamedTuple):
    tally: Tally
    model_seconds: float
    other_seconds: float


class _Rehearsed(Record):
    timings: Timings
    handling: Handling


def rehearsed(
    validated: ValidatedModel,
    config: CampaignsConfig,
    folder: Path,
    estimate: Estimate,
    timings: Timings,
) -> tuple[Timings, Handling]:
    """Corrected timings. They are kept in `folder`, so that a later change costs no simulation."""
    kind, fast_path = estimate.snapshots, estimate.fast_path
    path = folder / f"rehearsal-{kind}{'-streamlined' if fast_path else ''}.json"
    with suppress(UserError):
        found = _Rehearsed.read(path)
        todays = {"state_bytes": timings.state_bytes, "scenario_costs": timings.scenario_costs}
        return found.timings.model_copy(update=todays), found.handling
    handling = Handling.usual(validated.monitor)
    if not estimate.earlier_work:
        with ValidatedModel(
            validated.results, validated.settings, validated.properties, fast_path
        ) as model:
            rehearsal = _Rehearsal(model, Plan.read(validated.results.plan), config, kind)
            corrected = rehearsal.corrected(timings, handling)
        if corrected:
            timings, handling = corrected
            _Rehearsed(timings=timings, handling=handling).write(path)
    return timings, handling


def _allowed_seconds(study: float) -> float:
    return min(max(_SHARE_OF_THE_STUDY * study, _FEWEST_SECONDS), _MOST_SECONDS)


class _Rehearsal:
    def __init__(
        self, validated: ValidatedModel, plan: Plan, config: CampaignsConfig, kind: Snapshots
    ) -> None:
        self._validated, self._plan, self._config, self._kind = validated, plan, config, kind
        self._deadline = time.monotonic() + 3 * _MOST_SECONDS

    def corrected(self, timings: Timings, handling: Handling) -> tuple[Timings, Handling] | None:
        """None if the model fails, which says nothing of its speed."""
        with TemporaryDirectory(prefix="slfvflow-") as scratch, pinned(self._validated.host):
            timed = self._growing_slices(Path(scratch))
        if not timed:
            return None
        smallest, *others = timed
        tallies = [each.tally for each in others]
        model = sum(each.model_seconds for each in others)
        rest = sum(max(0.0, each.other_seconds - smallest.other_seconds) for each in others)
        return (
            timings.times(model / sum(command_seconds(each, timings) for each in tallies)),
            handling.times(rest / sum(map(handling.seconds, tallies)))._replace(
                slice=smallest.other_seconds
            ),
        )

    def _growing_slices(self, scratch: Path) -> list[_Timed]:
        """The smallest, after another that loads the kernels, and then larger ones."""
        from slfvflow.support.compilation import kernels_readied  # It imports numba.

        timed, size = [], _SMALLEST_SLICE
        scenarios_tried, all_seconds, seconds_for_scenarios = 0, 0.0, 0.0
        total = self._plan.distinct_scenarios
        most = total // self._plan.slices
        for number in count():
            readied = kernels_readied()
            one = self._time(scratch / str(number), size, number)
            if one and number and kernels_readied() > readied:  # Only large slices need some.
                one = self._time(scratch / f"{number}-again", size, number)
            if not one:
                return []
            timed.append(one)
            if not number:
                continue
            fixed_cost = timed[1].other_seconds
            own_seconds = one.model_seconds + max(0.0, one.other_seconds - fixed_cost)
            scenarios_tried += size
            all_seconds += one.model_seconds + one.other_seconds
            seconds_for_scenarios += own_seconds
            seconds_each = seconds_for_scenarios / scenarios_tried
            allowed = _allowed_seconds(seconds_each * total)
            is_too_small = own_seconds < fixed_cost and size < most
            if number > 1 and (
                scenarios_tried >= total or (all_seconds > allowed and not is_too_small)
            ):
                break
            clear_size = math.ceil(size * _CLEAR_OF_NOISE * fixed_cost / own_seconds)
            fitting = max(clear_size, int(allowed / _SLICES_WANTED / seconds_each))
            size = max(_SMALLEST_SLICE, min(most, _GROWTH * size, fitting))
        return timed[1:]

    def _time(self, folder: Path, size: int, number: int) -> _Timed | None:
        validated, config = self._validated, scaled_down(self._config, size, self._plan)
        began = time.perf_counter()
        scenarios = piece_of(validated.scenarios, size, spread_evenly(number))
        order = slice_order(scenarios, config, validated.settings.seed, number)
        paused = time.perf_counter()
        tally = write_campaign(
            folder / "campaign", scenarios, plan(scenarios.suffixes, order, config)
        )
        header = JournalHeader("rehearsal", RecordLayout.of(validated.monitor))

        with simulator_on(validated.host, self._kind) as simulator:
            began += time.perf_counter() - paused  # Planning is no part of a shard's time.
            blocks = check_campaign(Campaign(folder / "campaign"), scenarios, order, size)
            executor, campaign = Executor(simulator, validated.monitor), segments_of(blocks)
            with open_journal(folder / "journal", header, None) as journal:
                for outcomes in executor.play(campaign, np.ones(size, bool)):
                    validated.sources()  # A job looks at them after each block too.
                    journal.append(outcomes)
                    if outcomes.records["unfinished"].any() or time.monotonic() > self._deadline:
                        return None
        columns = outcome_columns(validated.results, validated.properties)
        outcomes = read_entries(folder / "journal", header, None).outcomes
        frame = slice_outcomes(0, outcomes, scenarios.labels, columns, scenarios)
        OutcomeSummary(columns, 0, sample_share(columns, self._plan.scenarios)).add(frame, 1.0)
        write_outcomes(folder / "outcomes", [frame], columns)
        rest = time.perf_counter() - began - simulator.seconds - simulator.start_seconds
        return _Timed(tally, simulator.seconds, rest)
