"""The report of a search. Its outcomes are no fair sample, so it has no shares and no spreads."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import polars as pl

from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import PropertySettings
from slfvflow.config.study import Study
from slfvflow.report import plots
from slfvflow.report.page import Figures, Page
from slfvflow.report.stage import common_parts
from slfvflow.report.statistics import CONFIDENCE, Spread, Statistics
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import SearchPlan, SetSummary, Verdict
from slfvflow.search.findings import MarginHistory, Searched
from slfvflow.simulation.outcome_table import Columns, opened, outcome_columns

_MOST_MARGINS_PLOTTED = 12


@dataclass(frozen=True)
class SearchReport(Page):
    TEMPLATE: ClassVar[str] = "search.html"

    margin_histories: dict[str, MarginHistory]

    def _own_values(self, figures: Figures) -> dict[str, Any]:
        assert self.verdict.search
        finite = {
            name: [(steps, margin) for steps, margin in history if math.isfinite(margin)]
            for name, history in self.margin_histories.items()
        }
        plotted = dict([each for each in finite.items() if each[1]][:_MOST_MARGINS_PLOTTED])
        violated = {name for name, failed in self.verdict.failed_by_property.items() if failed}
        figure = plots.margins_figure(plotted, self.verdict.search.steps, violated)
        margins_plot = figures.embed("margins", figure) if plotted else None
        return {"margins_plot": margins_plot, "infinity": math.inf}


def report_of_search(
    results: ResultsFolder,
    verdict: Verdict,
    batches: list[Path],
    study: Study,
    properties: PropertySettings,
    config_name: str,
) -> SearchReport:
    searched = Searched.read_all(batches, SearchSettings.of(study).parts)
    with opened(results.searched_outcomes) as table:
        outcomes = table.collect()
    plan = SearchPlan.read(results.search_plan)
    return SearchReport(
        **common_parts(results, verdict, study, config_name),
        statistics=_extremes(outcomes, outcome_columns(results, properties)),
        snapshots=plan.snapshots,
        warnings=SetSummary.of(results.scenarios).warnings,
        readings={"Property": plan.readings},
        margin_histories={
            name: searched.margin_history(n) for n, name in enumerate(properties.properties)
        },
    )


def _extremes(outcomes: pl.DataFrame, columns: Columns) -> Statistics:
    def spread(name: str) -> Spread:
        values = outcomes[name].drop_nulls()
        finite = values.filter(values.is_finite()).to_list()
        return Spread(
            count=len(finite),
            infinite=int(values.is_infinite().sum()),
            nan=int(values.is_nan().sum()),
            min=min(finite, default=None),
            max=max(finite, default=None),
        )

    return Statistics(
        confidence=CONFIDENCE,
        intervals="No intervals, means or quantiles: a search's outcomes are no fair sample.",
        failure_probability=None,
        failure_interval=None,
        quantile_rows=0,
        outputs={name: spread(columns.of_output(name)) for name in columns.outputs},
        robustness={name: spread(name) for name in columns.properties},
    )
