"""Statistics of the outcomes, from their summary.

A run that was stopped at a fixed count in random order is a stratified sample, a stratum a slice.
So each row is weighted by its slice's size over the number simulated there, and intervals use
Kish's effective sample size. For a finished run all weights are 1.
"""

import math

import numpy as np
import polars as pl

from slfvflow.results.records import Plan, Simulated, Verdict
from slfvflow.simulation.moments import Moments
from slfvflow.simulation.outcome_summary import FAILURES, OutcomeSummary
from slfvflow.simulation.picks import violations
from slfvflow.support.arrays import Floats
from slfvflow.support.files import Part, Record

CONFIDENCE = 0.95
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_BINS = 40
_LARGEST_BINNED = 1e300

Interval = tuple[float, float]


class Spread(Part):
    """The finite values of a column."""

    count: int
    infinite: int
    nan: int
    mean: float | None = None
    mean_interval: Interval | None = None
    min: float | None = None
    max: float | None = None
    quantiles: dict[str, float] = {}
    histogram: list[int] = []
    bin_edges: list[float] = []
    violations: list[int] = []
    """For a robustness, how many in each bin are violations. At 0, the value does not tell."""


class Statistics(Record):
    confidence: float
    intervals: str
    """What the intervals are about, or why there are none."""
    failure_probability: float | None
    failure_interval: Interval | None
    quantile_rows: int
    """Quantiles and histograms come from this many rows, drawn at random if that is not all."""
    outputs: dict[str, Spread]
    robustness: dict[str, Spread]


def objection_to_intervals(plan: Plan, verdict: Verdict, simulated: Simulated) -> str | None:
    """Why the outcomes are not a random sample of the whole set, if they are not."""
    objections = {
        "the audit disagreed": bool(verdict.audit.disagreements),
        "the scenarios with errors are missing, and not at random": bool(verdict.errors),
        "stopping on failures biases them": verdict.stopped == "failures",
        f"part of a run in {plan.order} order is not an independent sample": (
            verdict.stopped is not None and plan.order != "random"
        ),
        "outcomes that were kept from another plan are not a random sample": (
            verdict.stopped is not None and simulated.first_missing != simulated.done
        ),
        "equal scenarios of the table were drawn together": (
            verdict.stopped is not None and plan.distinct_scenarios < plan.scenarios
        ),
        "every scenario was simulated, so the figures are exact": (
            not verdict.stopped and not plan.sampled
        ),
    }
    return next((f"No intervals: {why}." for why, holds in objections.items() if holds), None)


def describe_outcomes(outcome_summary: OutcomeSummary, objection: str | None) -> Statistics:
    columns, sample = (
        outcome_summary.columns,
        outcome_summary.sample().filter(pl.col("status") != "error"),
    )
    moments = outcome_summary.totals.plain if objection else outcome_summary.totals.weighted
    spreads = {
        name: _spread(moments[name], sample[name].to_numpy(), intervals=not objection)
        for name in columns.numbers
    }
    for name, rows in violations(sample, columns).items():
        spreads[name].violations = _histogram(
            sample[name].to_numpy()[rows], spreads[name].bin_edges
        )
    failures = moments[FAILURES]
    judged = failures.count > 0 and bool(columns.properties)
    return Statistics(
        confidence=CONFIDENCE,
        intervals=objection or "Intervals are for the whole scenario set.",
        failure_probability=failures.mean if judged else None,
        failure_interval=_proportion_interval(failures) if judged and not objection else None,
        quantile_rows=len(sample),
        outputs={name: spreads[columns.of_output(name)] for name in columns.outputs},
        robustness={name: spreads[name] for name in columns.properties},
    )


def _mean_interval(moments: Moments) -> Interval | None:
    """Student's t. Values that are all equal give no idea of the spread, and so no interval."""
    if moments.infinite or moments.nan or moments.min == moments.max:
        return None
    from scipy import stats  # It takes a second, and most studies have no intervals.

    freedom = moments.effective_count - 1
    error = math.sqrt(moments.scatter / moments.weight / freedom)
    low, high = stats.t.interval(CONFIDENCE, freedom, moments.mean, error)
    return low, high


def _proportion_interval(moments: Moments) -> Interval:
    """Clopper and Pearson's."""
    from scipy import stats

    count = round(moments.effective_count)
    hits = math.floor(moments.mean * count + 1e-6), math.ceil(moments.mean * count - 1e-6)
    low, high = (stats.binomtest(k, count).proportion_ci(CONFIDENCE) for k in hits)
    return low.low, high.high


def _spread(moments: Moments, kept: Floats, intervals: bool) -> Spread:
    spread = Spread(count=moments.count, infinite=moments.infinite, nan=moments.nan)
    if moments.count:
        spread.min, spread.max = moments.min, moments.max
        spread.mean = float(np.clip(moments.mean, moments.min, moments.max))
        spread.mean_interval = _mean_interval(moments) if intervals else None
    if len(kept := kept[np.isfinite(kept)]):
        points = np.quantile(kept, QUANTILES, method="inverted_cdf").tolist()
        spread.quantiles = dict(zip(map(str, QUANTILES), points, strict=True))
        spread.bin_edges = _bin_edges(moments.min, moments.max).tolist()
        spread.histogram = _histogram(kept, spread.bin_edges)
    return spread


def _histogram(values: Floats, edges: list[float]) -> list[int]:
    """Of the finite values."""
    if not edges:
        return []
    inside = np.clip(values[np.isfinite(values)], edges[0], edges[-1])
    return list(map(int, np.histogram(inside, edges)[0]))


def _bin_edges(low: float, high: float) -> Floats:
    """Equal bins, with an edge at zero so that only a margin of 0 mixes passes with failures."""
    low, high = np.clip([low, high], -_LARGEST_BINNED, _LARGEST_BINNED)
    if not low < 0 <= high:
        return np.linspace(low, high, _BINS + 1 if low < high else 2)
    width = (high - low) / (_BINS - 1)
    return (np.floor(low / width) + np.arange(_BINS + 1)) * width
