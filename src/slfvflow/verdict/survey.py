"""The outcomes at a glance: counts, and the scenarios worth a second look."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from slfvflow.results.records import Cause
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.simulation.outcome_table import Columns
from slfvflow.simulation.picks import pick, sampling_keys, violations
from slfvflow.simulation.recheck import Recorded
from slfvflow.support.arrays import Longs
from slfvflow.support.sequences import in_turn

MOST_COUNTEREXAMPLES = 10
_CAUSES_SHOWN = 10


@dataclass(frozen=True)
class Survey:
    columns: Columns
    passed: int
    failed: int
    errors: int
    failed_by_property: dict[str, int]
    never_finite: list[str]
    """The properties whose robustness is infinite in every outcome."""
    without_spread: list[str]
    """Those, and the ones whose finite robustness is the same in every outcome."""
    least_margins: dict[str, float]
    """Of each property that some scenario could judge."""
    not_always_judged: list[str]
    """The properties that were still open in some failure, which the model did not finish."""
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
    worst_of: dict[str, Recorded]
    closest_to: dict[str, Recorded]
    """The first of `counterexamples`, and of `closest`, for each property that has one."""


def survey(
    outcome_summary: OutcomeSummary, passes: int, suspects: Iterable[pl.DataFrame] = ()
) -> Survey:
    totals, columns, rows = (
        outcome_summary.totals,
        outcome_summary.columns,
        outcome_summary.excerpt(),
    )
    picks = pick(
        rows, columns, violations(rows, columns), sampling_keys(rows, outcome_summary.seed), passes
    )

    def ranked(rankings: list[Longs]) -> list[Recorded]:
        return recorded(rows[list(dict.fromkeys(map(int, in_turn(*rankings))))], columns)

    def firsts(rankings: list[Longs]) -> dict[str, Recorded]:
        pairs = zip(columns.properties, rankings, strict=True)
        return {name: ranked([ranking[:1]])[0] for name, ranking in pairs if len(ranking)}

    causes = sorted(totals.causes.values(), key=lambda each: (-each.scenarios, each.cause))
    worst_of, verified = firsts(picks.worst), totals.statuses["pass"] + totals.statuses["fail"]
    least_margins, not_always_judged = {}, []
    for number, name in enumerate(columns.properties):
        margins = totals.plain[name]
        judged = margins.count + margins.infinite + margins.nan
        if judged:
            worst = worst_of.get(name)
            least_margins[name] = worst.robustness[number] if worst else margins.min
        if judged < verified:
            not_always_judged.append(name)
    return Survey(
        columns=columns,
        passed=totals.statuses["pass"],
        failed=totals.statuses["fail"],
        errors=totals.statuses["error"],
        failed_by_property={name: totals.violations[name] for name in columns.properties},
        never_finite=[name for name in columns.properties if not totals.plain[name].count],
        without_spread=[
            name
            for name in columns.properties
            if not totals.plain[name].min < totals.plain[name].max
        ],
        least_margins=least_margins,
        not_always_judged=not_always_judged,
        causes=causes[:_CAUSES_SHOWN],
        counterexamples=ranked(picks.worst)[:MOST_COUNTEREXAMPLES],
        closest=ranked(picks.closest),
        extremes=ranked([picks.extremes]),
        suspects=[
            each
            for frame in suspects
            for each in recorded(frame.filter(pl.col("status") != "error"), columns)
        ],
        passes=ranked([picks.passes]),
        worst_of=worst_of,
        closest_to=firsts(picks.closest),
    )


def recorded(frame: pl.DataFrame, columns: Columns) -> list[Recorded]:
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
