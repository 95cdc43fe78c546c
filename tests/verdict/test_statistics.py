from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slfvflow.report.statistics import describe_outcomes, objection_to_intervals
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.simulation.outcome_table import Columns
from slfvflow.verdict.survey import survey

COLUMNS = Columns(outputs=("y",), properties=("safe",), named=False)
EXACT = "No intervals."


def table_of(y, slices=0):
    failing = pl.col("y") > 9
    return (
        pl.DataFrame({"scenario": np.arange(len(y)), "y": y, "slice": slices})
        .with_columns(
            status=pl.when(failing).then(pl.lit("fail")).otherwise(pl.lit("pass")),
            safe=9 - pl.col("y"),
            violated=pl.when(failing).then(pl.lit(["safe"])).otherwise([]),
            cause=None,
            failed_at=None,
        )
        .select(*COLUMNS.schema())
        .cast(COLUMNS.schema())
    )


@pytest.fixture(scope="module")
def everything():
    """A fully verified set whose two slices differ in size, in mean and in failures."""
    slices = np.repeat([0, 1], [16_000, 4_000])
    return table_of(np.random.default_rng(1).gamma(4, 1, len(slices)) + 4 * slices, slices)


def summary_of(parts, weights=None, share=1.0):
    outcome_summary = OutcomeSummary(COLUMNS, seed=1, share=share)
    for number, part in enumerate(parts):
        outcome_summary.add(part, weights[number] if weights else 1)
    return outcome_summary


def test_figures_of_a_whole_set_are_exact_however_it_is_chunked(everything):
    found = describe_outcomes(summary_of(everything.iter_slices(777)), EXACT)
    y, spread = everything["y"], found.outputs["y"]
    assert (spread.min, spread.max, spread.mean) == (y.min(), y.max(), pytest.approx(y.mean()))
    assert spread.quantiles["0.5"] == y.sort()[9_999]
    assert sum(spread.histogram) == len(y)
    assert found.failure_probability == pytest.approx((y > 9).mean())
    assert found.failure_interval is spread.mean_interval is None


def test_quantiles_of_a_large_set_come_from_a_bounded_sample(everything):
    found = describe_outcomes(summary_of([everything], share=0.1), EXACT)
    assert 1800 < found.quantile_rows < 2200
    assert (everything["y"] < found.outputs["y"].quantiles["0.75"]).mean() == pytest.approx(
        0.75, abs=0.03
    )


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 12), min_size=1, max_size=600),
    st.integers(50, 400),
    st.sampled_from([0.0, 0.2]),
)
def test_the_synopses_of_jobs_say_what_all_the_outcomes_would(tmp_path_factory, y, size, share):
    table, folder = table_of(np.array(y, float)), tmp_path_factory.mktemp("jobs")
    for number, job in enumerate(table.iter_slices(size)):
        summary_of(job.iter_slices(70), share=share).write(folder / f"{number:03}")
    merged = survey(OutcomeSummary.merged(sorted(folder.iterdir()), COLUMNS, seed=1), passes=40)
    whole = survey(summary_of([table]), passes=40)
    assert replace(merged, extremes=[]) == replace(whole, extremes=[])
    assert {each.outputs[0] for each in merged.extremes} == {min(y), max(y)}
    assert merged.failed == sum(value > 9 for value in y)
    worst = sorted((9 - value, index) for index, value in enumerate(y) if value > 9)[:3]
    assert [each.scenario for each in merged.counterexamples] == [index for _, index in worst]


def test_values_that_are_not_finite_are_counted_apart():
    rows = table_of(np.array([np.nan, -1e308, 1e308, np.inf]))
    spread = describe_outcomes(summary_of([rows]), EXACT).outputs["y"]
    assert (spread.count, spread.infinite, spread.nan, spread.mean) == (2, 1, 1, 0)


@pytest.mark.parametrize("stopped", [False, True])
def test_intervals_cover_the_truth_as_often_as_they_claim(everything, stopped):
    def covered(seed):
        if stopped:  # equal counts from unequal slices, so unweighted figures would be far off
            parts = [part.sample(150, seed=seed) for part in everything.partition_by("slice")]
            outcome_summary = summary_of(parts, [16_000 / 150, 4_000 / 150])
        else:
            outcome_summary = summary_of([everything.sample(300, seed=seed)])
        found = describe_outcomes(outcome_summary, None)
        (low, high), (least, most) = found.outputs["y"].mean_interval, found.failure_interval
        return low <= everything["y"].mean() <= high, least <= (everything["y"] > 9).mean() <= most

    coverage = np.mean([covered(seed) for seed in range(300)], axis=0)
    assert coverage.min() >= 0.925
    assert stopped or coverage.max() < 0.99


def objection(order="random", names=0, sampled=True, first_missing=5, **verdict):
    plan = SimpleNamespace(sampled=sampled, order=order, distinct_scenarios=9, scenarios=9 + names)
    facts = {"errors": 0, "stopped": None, "audit": SimpleNamespace(disagreements=[])} | verdict
    return objection_to_intervals(
        plan, SimpleNamespace(**facts), SimpleNamespace(done=[5], first_missing=[first_missing])
    )


@pytest.mark.parametrize(
    "run",
    [
        {"sampled": False},
        {"stopped": "failures"},
        {"stopped": "omission", "order": "rotated"},
        {"stopped": "omission", "names": 1},
        {"stopped": "omission", "first_missing": 4},
        {"errors": 1},
        {"audit": SimpleNamespace(disagreements=["scenario 4"])},
    ],
    ids=str,
)
def test_there_are_no_intervals_where_they_would_not_be_valid(run):
    assert objection() is objection(sampled=False, stopped="omission") is None
    assert objection(**run).startswith("No intervals")
