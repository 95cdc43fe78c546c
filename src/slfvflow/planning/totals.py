"""What each batch has planned, and the sum of it in `plan.json`."""

from collections.abc import Sequence
from functools import partial

from slfvflow.config.stage_settings import PlanSettings
from slfvflow.results.folder import ResultsFolder, prune_batches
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


def slice_table(batches: Sequence[PlannedBatch]) -> SliceTable:
    slices = [planned for batch in batches for planned in batch.slices]
    fields = SliceTable.model_fields
    return SliceTable(**{field: [getattr(each, field) for each in slices] for field in fields})


def remove_earlier_plans(results: ResultsFolder, batches: int, slices: int) -> None:
    """The files that a plan with more slices has left."""
    prune_batches(batches, results.planned_batch, partial(results.log, "plan"))
    prune_batches(slices, results.campaign)


def add_up(batches: Sequence[PlannedBatch], summary: SetSummary, settings: PlanSettings) -> Plan:
    slices = [planned for batch in batches for planned in batch.slices]

    def each(field: str) -> list[int]:
        return [getattr(planned, field) for planned in slices]

    totals = ("steps", "restart_steps", "shortest_steps", "stores", "loads", "bytes")
    return Plan(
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
    )


def _rotation(slices: list[PlannedSlice]) -> Rotation | None:
    tried = [planned for planned in slices if planned.rotated_steps]
    if not tried:
        return None
    return Rotation(
        slices=len(tried),
        steps=sum(planned.steps for planned in tried),
        rotated_steps=sum(planned.rotated_steps or 0 for planned in tried),
    )
