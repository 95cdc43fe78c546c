"""One pass over the outcomes, in bounded memory: counts, the worst failures, passes to audit."""

import math
from collections import Counter
from collections.abc import Iterable

import polars as pl

from slfvflow.results.records import Cause
from slfvflow.simulation.outcomes import Columns, column
from slfvflow.support.files import Part, Record

MOST_COUNTEREXAMPLES = 10
_WORST_PER_PROPERTY = 3
_MOST_CAUSES = 1000
_CAUSES_SHOWN = 10


class Outcome(Part):
    scenario: int | str
    violated: list[str]
    outputs: list[float]
    robustness: list[float]


class Survey(Record):
    passed: int
    failed: int
    errors: int
    failed_by_property: dict[str, int]
    never_finite: list[str]
    """The properties whose robustness is `inf` in every outcome."""
    causes: list[Cause]
    counterexamples: list[Outcome]
    """The worst for each property, then the second worst for each, and so on."""
    passes: list[Outcome]
    """A uniform sample, in random order."""


def survey(chunks: Iterable[pl.DataFrame], columns: Columns, passes: int, seed: int) -> Survey:
    statuses: Counter[str] = Counter()
    by_property = Counter(dict.fromkeys(columns.properties, 0))
    causes: dict[str, Cause] = {}
    drawn = columns.schema().to_frame()
    worst = dict.fromkeys(columns.properties, drawn)
    never_finite = list(columns.properties)
    lot = pl.col("scenario").hash(seed % 2**64)

    for chunk in chunks:
        statuses.update(dict(chunk["status"].value_counts().rows()))
        drawn = _lowest(drawn, chunk.filter(status="pass"), passes, lot)
        _count_causes(chunk.filter(status="error"), causes)
        never_finite = [name for name in never_finite if (chunk[name] == math.inf).all()]
        failures = chunk.filter(status="fail")
        for name in failures["violated"].explode().drop_nulls().unique():
            violating = failures.filter(pl.col("violated").list.contains(pl.lit(name)))
            by_property[name] += len(violating)
            margin = column(name).fill_nan(-math.inf)
            worst[name] = _lowest(worst[name], violating, _WORST_PER_PROPERTY, margin)

    ranked = [_outcomes(frame, columns) for frame in worst.values()]
    in_turn = [found[n] for n in range(_WORST_PER_PROPERTY) for found in ranked if n < len(found)]
    distinct = {outcome.scenario: outcome for outcome in in_turn}
    return Survey(
        passed=statuses["pass"],
        failed=statuses["fail"],
        errors=statuses["error"],
        failed_by_property=by_property,
        never_finite=never_finite,
        causes=sorted(causes.values(), key=lambda c: (-c.scenarios, c.cause))[:_CAUSES_SHOWN],
        counterexamples=list(distinct.values())[:MOST_COUNTEREXAMPLES],
        passes=_outcomes(drawn, columns),
    )


def _lowest(kept: pl.DataFrame, more: pl.DataFrame, count: int, key: pl.Expr) -> pl.DataFrame:
    # Only rows that can be among the lowest are sorted: ties are many, and names sort slowly.
    more = more.filter(key <= key.bottom_k(count).max())
    return pl.concat([kept, more]).sort(key.alias(""), "scenario").head(count)


def _count_causes(errors: pl.DataFrame, causes: dict[str, Cause]) -> None:
    groups = errors.group_by("cause", maintain_order=True).agg(pl.len(), pl.first("scenario"))
    for cause, count, example in groups.iter_rows():
        if cause not in causes and len(causes) >= _MOST_CAUSES:
            cause = "other causes"
        causes.setdefault(cause, Cause(cause=cause, scenarios=0, example=example))
        causes[cause].scenarios += count


def _outcomes(frame: pl.DataFrame, columns: Columns) -> list[Outcome]:
    return [
        Outcome(
            scenario=row["scenario"],
            violated=row["violated"],
            outputs=[row[columns.of_output(name)] for name in columns.outputs],
            robustness=[row[name] for name in columns.properties],
        )
        for row in frame.iter_rows(named=True)
    ]
