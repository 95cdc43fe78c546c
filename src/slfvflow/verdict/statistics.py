"""Statistics of the outcomes, in one pass and bounded memory.

A run that was stopped at a fixed count in random order is a stratified sample, a stratum a slice.
So each row is weighted by its slice's size over the number simulated there, and intervals use
Kish's effective sample size. For a finished run all weights are 1.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from slfvflow.results.records import Plan, Verdict
from slfvflow.simulation.outcome_table import Columns
from slfvflow.support.arrays import Floats
from slfvflow.support.files import Part, Record

CONFIDENCE = 0.95
QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_KEPT_ROWS = 1_000_000
_MOST_KEPT_VALUES = 20_000_000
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


@dataclass(frozen=True)
class Design:
    """How the simulated scenarios were chosen."""

    rows: int
    weights: Floats
    """For each slice."""
    valid: bool
    explanation: str

    @classmethod
    def of(cls, plan: Plan, verdict: Verdict, sizes: list[int], done: list[int]) -> "Design":
        objection = _objection(plan, verdict)
        weights = np.ones(len(sizes)) if objection else np.divide(sizes, done)
        explanation = objection or "Intervals are for the whole scenario set."
        return cls(verdict.verified, weights, not objection, explanation)


def _objection(plan: Plan, verdict: Verdict) -> str | None:
    objections = {
        "the audit disagreed": bool(verdict.audit.disagreements),
        "the scenarios with errors are missing, and not at random": bool(verdict.errors),
        "stopping on failures biases them": verdict.stopped == "failures",
        f"part of a run in {plan.order} order is not an independent sample": (
            verdict.stopped is not None and plan.order != "random"
        ),
        "equal scenarios of the table were drawn together": (
            verdict.stopped is not None and plan.distinct_scenarios < plan.scenarios
        ),
        "every scenario was simulated, so the figures are exact": (
            not verdict.stopped and not plan.sampled
        ),
    }
    return next((f"No intervals: {why}." for why, holds in objections.items() if holds), None)


class _Moments:
    """Weighted mean and spread, merged chunk by chunk so that large means cost no precision."""

    def __init__(self) -> None:
        self.count = self.infinite = self.nan = 0
        self.weight = self.squared_weight = self.mean = self.scatter = 0.0
        self.min, self.max = math.inf, -math.inf

    def add(self, values: Floats, weights: Floats) -> None:
        if not (finite := np.isfinite(values)).all():
            self.infinite += int(np.isinf(values).sum())
            self.nan += int(np.isnan(values).sum())
            values, weights = values[finite], weights[finite]
        if not len(values):
            return
        weight = weights.sum()
        mean = (values * (weights / weight)).sum()
        shift, share = mean - self.mean, weight / (self.weight + weight)
        self.scatter += (weights * (values - mean) ** 2).sum() + self.weight * share * shift * shift
        self.mean += shift * share
        self.count += len(values)
        self.weight += weight
        self.squared_weight += (weights**2).sum()
        self.min, self.max = min(self.min, values.min()), max(self.max, values.max())

    @property
    def effective_count(self) -> float:
        return self.weight**2 / self.squared_weight

    def mean_interval(self) -> Interval | None:
        """Student's t. Values that are all equal give no idea of the spread, and so no interval."""
        if self.infinite or self.nan or self.min == self.max:
            return None
        from scipy import stats  # It takes a second, and most studies have no intervals.

        freedom = self.effective_count - 1
        error = math.sqrt(self.scatter / self.weight / freedom)
        low, high = stats.t.interval(CONFIDENCE, freedom, self.mean, error)
        return low, high

    def proportion_interval(self) -> Interval:
        """Clopper and Pearson's."""
        from scipy import stats

        count = round(self.effective_count)
        hits = math.floor(self.mean * count + 1e-6), math.ceil(self.mean * count - 1e-6)
        low, high = (stats.binomtest(k, count).proportion_ci(CONFIDENCE) for k in hits)
        return low.low, high.high


def describe_outcomes(
    chunks: Iterable[pl.DataFrame], columns: Columns, design: Design
) -> Statistics:
    names = [*map(columns.of_output, columns.outputs), *columns.properties]
    moments, failures = {name: _Moments() for name in names}, _Moments()
    kept: dict[str, list[Floats]] = {name: [np.empty(0)] for name in names}
    share = min(_MOST_KEPT_ROWS, _MOST_KEPT_VALUES // max(1, len(names))) / max(1, design.rows)
    kept_rows = 0

    for chunk in chunks:
        chunk = chunk.filter(pl.col("status") != "error")
        weights = design.weights[chunk["slice"].to_numpy()]
        failures.add((chunk["status"] == "fail").cast(pl.Float64).to_numpy(), weights)
        drawn = np.flatnonzero(chunk["scenario"].hash().to_numpy() <= share * 2.0**64)
        kept_rows += len(drawn)
        for name in names:
            # A scenario can fail, and then be cut short before its outputs are known.
            values, known = chunk[name].to_numpy(), chunk[name].is_not_null().to_numpy()
            with np.errstate(over="ignore", invalid="ignore"):
                moments[name].add(values[known], weights[known])
            kept[name].append(values[drawn])

    spreads = {name: _spread(moments[name], np.concatenate(kept[name]), design) for name in names}
    judged = failures.count > 0 and bool(columns.properties)
    return Statistics(
        confidence=CONFIDENCE,
        intervals=design.explanation,
        failure_probability=failures.mean if judged else None,
        failure_interval=failures.proportion_interval() if judged and design.valid else None,
        quantile_rows=kept_rows,
        outputs={name: spreads[columns.of_output(name)] for name in columns.outputs},
        robustness={name: spreads[name] for name in columns.properties},
    )


def _spread(moments: _Moments, kept: Floats, design: Design) -> Spread:
    spread = Spread(count=moments.count, infinite=moments.infinite, nan=moments.nan)
    if moments.count:
        spread.min, spread.max = float(moments.min), float(moments.max)
        spread.mean = float(np.clip(moments.mean, moments.min, moments.max))
        spread.mean_interval = moments.mean_interval() if design.valid else None
    if len(kept := kept[np.isfinite(kept)]):
        points = np.quantile(kept, QUANTILES, method="inverted_cdf").tolist()
        spread.quantiles = dict(zip(map(str, QUANTILES), points, strict=True))
        spread.bin_edges = _bin_edges(moments.min, moments.max).tolist()
        inside = np.clip(kept, spread.bin_edges[0], spread.bin_edges[-1])
        spread.histogram = np.histogram(inside, spread.bin_edges)[0].tolist()
    return spread


def _bin_edges(low: float, high: float) -> Floats:
    """Equal bins, with an edge at zero so that none mixes passes with failures."""
    low, high = np.clip([low, high], -_LARGEST_BINNED, _LARGEST_BINNED)
    if not low < 0 <= high:
        return np.linspace(low, high, _BINS + 1 if low < high else 2)
    width = (high - low) / (_BINS - 1)
    return (np.floor(low / width) + np.arange(_BINS + 1)) * width
