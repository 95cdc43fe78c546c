from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from slfvflow.simulation.outcome_table import Columns
from slfvflow.verdict import statistics
from slfvflow.verdict.statistics import Design, describe_outcomes

COLUMNS = Columns(outputs=("y",), properties=("safe",), named=False)


@pytest.fixture(scope="module")
def everything():
    """A fully verified set whose two slices differ in size, in mean and in failures."""
    slices = np.repeat([0, 1], [16_000, 4_000])
    y = np.random.default_rng(1).gamma(4, 1, len(slices)) + 4 * slices
    status = np.where(y > 9, "fail", "pass")
    scenarios = np.arange(len(y))
    return pl.DataFrame(
        {"scenario": scenarios, "status": status, "y": y, "safe": 9 - y, "slice": slices}
    )


def design(done, sizes=(16_000, 4_000), order="random", names=0, **verdict):
    plan = SimpleNamespace(
        sampled=sum(sizes) < 20_000,
        order=order,
        distinct_scenarios=sum(sizes),
        scenarios=sum(sizes) + names,
    )
    facts = {"errors": 0, "stopped": None, "audit": SimpleNamespace(disagreements=[])} | verdict
    return Design.of(plan, SimpleNamespace(verified=sum(done), **facts), list(sizes), list(done))


def test_figures_of_a_whole_set_are_exact_however_it_is_chunked(everything):
    found = describe_outcomes(everything.iter_slices(777), COLUMNS, design([16_000, 4_000]))
    y, spread = everything["y"], found.outputs["y"]
    assert (spread.min, spread.max, spread.mean) == (y.min(), y.max(), pytest.approx(y.mean()))
    assert spread.quantiles["0.5"] == y.sort()[9_999]
    assert sum(spread.histogram) == len(y)
    assert found.failure_probability == pytest.approx((y > 9).mean())
    assert found.failure_interval is spread.mean_interval is None


def test_quantiles_of_a_large_set_come_from_a_bounded_sample(everything, monkeypatch):
    monkeypatch.setattr(statistics, "_MOST_KEPT_ROWS", 2000)
    found = describe_outcomes([everything], COLUMNS, design([16_000, 4_000]))
    assert 1800 < found.quantile_rows < 2200
    assert (everything["y"] < found.outputs["y"].quantiles["0.75"]).mean() == pytest.approx(
        0.75, abs=0.03
    )


def test_values_that_are_not_finite_are_counted_apart(everything):
    rows = everything.head(4).with_columns(y=np.array([np.nan, -1e308, 1e308, np.inf]))
    spread = describe_outcomes([rows], COLUMNS, design([16_000, 4_000])).outputs["y"]
    assert (spread.count, spread.infinite, spread.nan, spread.mean) == (2, 1, 1, 0)


@pytest.mark.parametrize("stopped", [False, True])
def test_intervals_cover_the_truth_as_often_as_they_claim(everything, stopped):
    def covered(seed):
        if stopped:  # equal counts from unequal slices, so unweighted figures would be far off
            parts = [part.sample(150, seed=seed) for part in everything.partition_by("slice")]
            found = describe_outcomes(parts, COLUMNS, design([150, 150], stopped="omission"))
        else:
            rows = everything.sample(300, seed=seed)
            found = describe_outcomes([rows], COLUMNS, design([240, 60], sizes=[240, 60]))
        (low, high), (least, most) = found.outputs["y"].mean_interval, found.failure_interval
        return low <= everything["y"].mean() <= high, least <= (everything["y"] > 9).mean() <= most

    coverage = np.mean([covered(seed) for seed in range(300)], axis=0)
    assert coverage.min() >= 0.925
    assert stopped or coverage.max() < 0.99


@pytest.mark.parametrize(
    "run",
    [
        {"stopped": "failures"},
        {"stopped": "omission", "order": "rotated"},
        {"stopped": "omission", "names": 1},
        {"sizes": [150, 150], "errors": 1},
        {"sizes": [150, 150], "audit": SimpleNamespace(disagreements=["scenario 4"])},
    ],
    ids=str,
)
def test_there_are_no_intervals_where_they_would_not_be_valid(everything, run):
    found = describe_outcomes([everything.sample(300, seed=1)], COLUMNS, design([150, 150], **run))
    assert found.failure_interval is found.outputs["y"].mean_interval is None
    assert found.intervals.startswith("No intervals")
