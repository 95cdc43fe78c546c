"""Plan a batch of slices, and add up the batches into `plan.json`."""

from functools import partial

import psutil
from pydantic import BaseModel

from slfvflow.campaign.file import write_campaign
from slfvflow.campaign.order import slice_order
from slfvflow.config.digests import PlanSettings, batch_slices
from slfvflow.planning.emission import spell
from slfvflow.planning.planner import plan_route, route_steps
from slfvflow.planning.tree import build_tree
from slfvflow.results.folder import Results
from slfvflow.results.job import prune_batches
from slfvflow.results.records import Cuts, Plan, Rotation, SetSummary, SliceTable
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.support.files import Record, digest, file_digest
from slfvflow.support.parallel import spread

_ROTATE_EVERY = 8
"""One slice in this many is also planned in rotated order, if memory is too small for it."""


class _PlannedSlice(BaseModel):
    scenarios: int
    steps: int
    runs: int
    stores: int
    loads: int
    peak_memory: int
    shortest_steps: int
    restart_steps: int
    rotated_steps: int | None
    bytes: int
    digest: str


class _PlannedBatch(Record):
    slices: list[_PlannedSlice]


def plan_batch(results: Results, settings: PlanSettings, batch: int, cores: int) -> None:
    cuts = Cuts.read(results.cuts)
    numbers = batch_slices(batch, settings.batches, cuts.slices)
    spans = [(number, *cuts.cuts[number : number + 2]) for number in numbers]
    cores = min(cores, psutil.virtual_memory().total // cuts.slice_bytes)
    planned = spread(partial(_plan_slice, results, settings), spans, cores)
    _PlannedBatch(slices=planned).write(results.planned_batch(batch))


def _plan_slice(
    results: Results, settings: PlanSettings, span: tuple[int, int, int]
) -> _PlannedSlice:
    (number, start, stop), config = span, settings.campaigns
    scenarios = open_scenarios(results).slice(start, stop)
    tree, path = build_tree(scenarios.suffixes), results.campaign(number)
    route = plan_route(tree, slice_order(scenarios, config, settings.seed, number), config)
    tally = write_campaign(path, scenarios, spell(route, tree, scenarios.suffixes))
    shortest = int(scenarios.suffixes.own_steps().sum())

    rotated_steps = None
    starved = tally.steps > shortest and tally.peak_memory == config.memory
    if starved and config.order == "random" and number % _ROTATE_EVERY == 0:
        config = config.model_copy(update={"order": "rotated", "block": None})
        order = slice_order(scenarios, config, settings.seed, number)
        rotated_steps = route_steps(plan_route(tree, order, config), tree)
    return _PlannedSlice(
        **tally._asdict(),
        scenarios=len(scenarios),
        shortest_steps=shortest,
        restart_steps=int(scenarios.suffixes.horizons.sum()),
        rotated_steps=rotated_steps,
        bytes=path.stat().st_size,
        digest=file_digest(path),
    )


def add_up(results: Results, settings: PlanSettings) -> None:
    batches = [results.planned_batch(batch) for batch in range(settings.batches)]
    slices = [planned for path in batches for planned in _PlannedBatch.read(path).slices]
    prune_batches(settings.batches, results.planned_batch, partial(results.batch_log, "plan"))
    prune_batches(len(slices), results.campaign)

    def each(field: str) -> list[int]:
        return [getattr(planned, field) for planned in slices]

    SliceTable(**{field: each(field) for field in SliceTable.model_fields}).write(results.slices)
    summary = SetSummary.of(results.scenarios)
    totals = ("steps", "restart_steps", "shortest_steps", "stores", "loads", "bytes")
    Plan(
        **{field: sum(each(field)) for field in totals},
        scenarios=summary.scenarios,
        distinct_scenarios=sum(each("scenarios")),
        population=summary.population,
        slices=len(slices),
        longest_slice_steps=max(each("steps")),
        peak_memory=max(each("peak_memory")),
        order=settings.campaigns.order,
        warnings=summary.warnings,
        rotation=_rotation(slices),
        digest=digest([planned.digest for planned in slices]),
    ).write(results.plan)


def _rotation(slices: list[_PlannedSlice]) -> Rotation | None:
    tried = [planned for planned in slices if planned.rotated_steps]
    if not tried:
        return None
    return Rotation(
        slices=len(tried),
        steps=sum(planned.steps for planned in tried),
        rotated_steps=sum(planned.rotated_steps or 0 for planned in tried),
    )
