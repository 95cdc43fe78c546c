"""Whether a plan made with the measured costs would be noticeably quicker."""

from functools import reduce

from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.estimation.cost_model import command_seconds
from slfvflow.estimation.trial_slices import piece_of, scaled_down
from slfvflow.planning.planner import plan
from slfvflow.results.records import Estimate, Plan
from slfvflow.scenarios.slice import ScenarioSet

_NOTICEABLE_SHARE = 0.05
_NOTICEABLE_SECONDS = 10
_FEWEST_TIMINGS = 40
_MOST_SCENARIOS_TRIED = 20_000


def saved_by_pinning(
    estimate: Estimate, whole: Plan, config: CampaignsConfig, scenarios: ScenarioSet
) -> float:
    """The seconds that a trial on some of the scenarios promises, or 0 if they are few."""
    timings = estimate.timings
    noticeable = max(_NOTICEABLE_SHARE * estimate.cpu_seconds, _NOTICEABLE_SECONDS)
    uses_costs = config.planner == "lookahead" and estimate.snapshots != "replay"
    at_most = whole.stores * (timings.store + timings.run)
    if not (uses_costs and timings.commands >= _FEWEST_TIMINGS and at_most > noticeable):
        return 0.0
    size = min(_MOST_SCENARIOS_TRIED, whole.distinct_scenarios // whole.slices)
    piece, config = piece_of(scenarios, size, 0.5), scaled_down(config, size, whole)
    order = slice_order(piece, config, seed=0, number=0)
    now, pinned = (
        command_seconds(reduce(Tally.plus, plan(piece.suffixes, order, each), Tally()), timings)
        for each in (config, config.model_copy(update={"costs": estimate.costs}))
    )
    saved = (now - pinned) / size * whole.distinct_scenarios
    return saved if saved > noticeable else 0.0
