"""What each batch has planned, and the sum of it in `plan.json`."""

from functools import partial

from slfvflow.config.digests import PlanSettings
from slfvflow.results.folder import Results, prune_batches
from slfvflow.results.records import Plan, Rotation, SetSummary, SliceTable
from slfvflow.support.files import Part, Record, digest


class PlannedSlice(Part):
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
    scenarios_digest: str


class PlannedBatch(Record):
    slices: list[PlannedSlice]


def add_up(results: Results, settings: PlanSettings) -> None:
    batches = [results.planned_batch(batch) for batch in range(settings.batches)]
    slices = [planned for path in batches for planned in PlannedBatch.read(path).slices]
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
        readings=summary.readings,
        rotation=_rotation(slices),
        digest=digest([planned.digest for planned in slices]),
        slices_digest=digest([planned.scenarios_digest for planned in slices]),
    ).write(results.plan)


def _rotation(slices: list[PlannedSlice]) -> Rotation | None:
    tried = [planned for planned in slices if planned.rotated_steps]
    if not tried:
        return None
    return Rotation(
        slices=len(tried),
        steps=sum(planned.steps for planned in tried),
        rotated_steps=sum(planned.rotated_steps or 0 for planned in tried),
    )
