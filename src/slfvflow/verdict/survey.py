"""One pass over the outcomes, in bounded memory: counts, and the scenarios worth a second look."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import polars as pl

from slfvflow.results.records import Cause
from slfvflow.simulation.bench import Recorded
from slfvflow.simulation.outcome_table import Columns, column
from slfvflow.support.sequences import in_turn

MOST_COUNTEREXAMPLES = 10
_LOWEST_PER_PROPERTY = 3
_MOST_CAUSES = 1000
_CAUSES_SHOWN = 10


@dataclass(frozen=True)
class Survey:
    passed: int
    failed: int
    errors: int
    failed_by_property: dict[str, int]
    never_finite: list[str]
    """The properties whose robustness is `inf` in every outcome."""
    causes: list[Cause]
    counterexamples: list[Recorded]
    """The worst for each property, then the second worst for each, and so on."""
    closest: list[Recorded]
    """Likewise, the passes that come closest to failing."""
    extremes: list[Recorded]
    """The outcomes with the lowest and the highest value of each output."""
    suspects: list[Recorded]
    passes: list[Recorded]
    """A uniform sample, in random order."""


def survey(
    chunks: Iterable[pl.DataFrame],
    columns: Columns,
    passes: int,
    seed: int,
    suspects: Collection[int | str] = (),
) -> Survey:
    statuses: Counter[str] = Counter()
    by_property = Counter(dict.fromkeys(columns.properties, 0))
    causes: dict[str, Cause] = {}
    drawn = extremes = suspected = columns.schema().to_frame()
    worst, closest = (dict.fromkeys(columns.properties, drawn) for _ in range(2))
    never_finite = list(columns.properties)
    lot = pl.col("scenario").hash(seed % 2**64)
    labels = [label for label in suspects if isinstance(label, str) == columns.named]

    for chunk in chunks:
        statuses.update(dict(chunk["status"].value_counts().rows()))
        _count_causes(chunk.filter(status="error"), causes)
        never_finite = [name for name in never_finite if (chunk[name] == math.inf).all()]
        extremes = _extremes(pl.concat([extremes, _extremes(chunk, columns)]), columns)
        if labels:
            suspected = pl.concat([suspected, chunk.filter(pl.col("scenario").is_in(labels))])
        passing, failures = chunk.filter(status="pass"), chunk.filter(status="fail")
        drawn = _lowest(drawn, passing, passes, lot)
        for name in columns.properties:
            if name not in never_finite:
                closest[name] = _lowest(closest[name], passing, _LOWEST_PER_PROPERTY, column(name))
        for name in failures["violated"].explode().drop_nulls().unique():
            violating = failures.filter(pl.col("violated").list.contains(pl.lit(name)))
            by_property[name] += len(violating)
            margin = column(name).fill_nan(-math.inf)
            worst[name] = _lowest(worst[name], violating, _LOWEST_PER_PROPERTY, margin)

    return Survey(
        passed=statuses["pass"],
        failed=statuses["fail"],
        errors=statuses["error"],
        failed_by_property=dict(by_property),
        never_finite=never_finite,
        causes=sorted(causes.values(), key=lambda c: (-c.scenarios, c.cause))[:_CAUSES_SHOWN],
        counterexamples=_merged(worst.values(), columns)[:MOST_COUNTEREXAMPLES],
        closest=_merged(closest.values(), columns),
        extremes=_recorded(extremes, columns),
        suspects=_recorded(suspected.filter(pl.col("status") != "error"), columns),
        passes=_recorded(drawn, columns),
    )


def _lowest(kept: pl.DataFrame, more: pl.DataFrame, count: int, key: pl.Expr) -> pl.DataFrame:
    # Only rows that can be among the lowest are sorted: ties are many, and names sort slowly.
    more = more.filter(key <= key.bottom_k(count).max())
    return (
        pl.concat([kept, more])
        .bottom_k(count, by=[key, "scenario"])
        .sort(key.alias(""), "scenario")
    )


def _extremes(frame: pl.DataFrame, columns: Columns) -> pl.DataFrame:
    outputs = [frame.get_column(columns.of_output(name)) for name in columns.outputs]
    found = dict.fromkeys(row for each in outputs for row in (each.arg_max(), each.arg_min()))
    rows = [row for row in found if row is not None]
    return frame[rows] if rows else frame.clear()


def _count_causes(errors: pl.DataFrame, causes: dict[str, Cause]) -> None:
    groups = errors.group_by("cause", maintain_order=True).agg(pl.len(), pl.first("scenario"))
    for cause, count, example in groups.iter_rows():
        if cause not in causes and len(causes) >= _MOST_CAUSES:
            cause = "other causes"
        causes.setdefault(cause, Cause(cause=cause, scenarios=0, example=example))
        causes[cause].scenarios += count


def _merged(frames: Iterable[pl.DataFrame], columns: Columns) -> list[Recorded]:
    ranked = in_turn(*(_recorded(frame, columns) for frame in frames))
    return list({outcome.scenario: outcome for outcome in ranked}.values())


def _recorded(frame: pl.DataFrame, columns: Columns) -> list[Recorded]:
    return [
        Recorded(
            scenario=row["scenario"],
            violated=row["violated"],
            outputs=[row[columns.of_output(name)] for name in columns.outputs],
            robustness=[row[name] for name in columns.properties],
            finished=row["cause"] is None,
        )
        for row in frame.with_columns(pl.col(pl.Float64).fill_null(math.nan)).iter_rows(named=True)
    ]
