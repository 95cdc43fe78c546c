"""Small slices that stand in for the real ones, to be planned or simulated on trial."""

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.results.records import Plan
from slfvflow.scenarios.slice import ScenarioSet, Slice


def piece_of(scenarios: ScenarioSet, size: int, place: float) -> Slice:
    """That many neighbours, from the first scenarios at `place` 0 to the last at 1."""
    size = min(size, scenarios.count)
    start = int((scenarios.count - size) * place)
    return scenarios.slice(start, start + size)


def scaled_down(config: CampaignsConfig, size: int, whole: Plan) -> CampaignsConfig:
    """For a slice of `size` scenarios, so that it is about as short of memory as a real one."""
    if whole.steps == whole.shortest_steps or config.order != "random":
        return config
    share = size * whole.slices / whole.distinct_scenarios
    return config.model_copy(update={"memory": max(1, round(whole.peak_memory * share))})
