"""Plan a batch of slices."""

from functools import partial

from slfvflow.campaign.file import write_campaign
from slfvflow.campaign.order import slice_order
from slfvflow.config.stage_settings import PlanSettings, batch_slices
from slfvflow.planning.emission import emit
from slfvflow.planning.planner import plan_route, route_steps
from slfvflow.planning.totals import PlannedBatch, PlannedSlice
from slfvflow.planning.tree import build_tree
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Cuts
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.support.files import file_digest
from slfvflow.support.machine import usable_memory
from slfvflow.support.parallel import spread

_ROTATE_EVERY = 8
"""One slice in this many is also planned in rotated order, if memory is too small for it."""


def plan_batch(
    results: ResultsFolder, cuts: Cuts, settings: PlanSettings, batch: int, cores: int
) -> PlannedBatch:
    """Write the campaigns of its slices."""
    numbers = batch_slices(batch, settings.batches, cuts.slices)
    spans = [(number, *cuts.cuts[number : number + 2]) for number in numbers]
    cores = min(cores, usable_memory() // cuts.slice_bytes)
    cores = min(cores, cuts.cores_worth_planning_on(numbers))
    planned = spread(partial(map, partial(_plan_slice, results, settings)), spans, cores)
    return PlannedBatch(slices=planned)


def _plan_slice(
    results: ResultsFolder, settings: PlanSettings, span: tuple[int, int, int]
) -> PlannedSlice:
    (number, start, stop), config = span, settings.campaigns
    scenarios = open_scenarios(results).slice(start, stop)
    tree, path = build_tree(scenarios.suffixes), results.campaign(number)
    route = plan_route(tree, slice_order(scenarios, config, settings.seed, number), config)
    tally = write_campaign(path, scenarios, emit(route, tree, scenarios.suffixes))
    shortest = int(scenarios.suffixes.own_steps().sum())

    rotated_steps = None
    starved = tally.steps > shortest and tally.peak_memory == config.memory
    if starved and config.order == "random" and number % _ROTATE_EVERY == 0:
        config = config.model_copy(update={"order": "rotated", "block": None})
        order = slice_order(scenarios, config, settings.seed, number)
        rotated_steps = route_steps(plan_route(tree, order, config), tree)
    return PlannedSlice(
        **tally._asdict(),
        scenarios=len(scenarios),
        shortest_steps=shortest,
        restart_steps=int(scenarios.suffixes.horizons.sum()),
        rotated_steps=rotated_steps,
        bytes=path.stat().st_size,
        digest=file_digest(path),
        scenarios_digest=scenarios.suffixes.digest(),
    )
