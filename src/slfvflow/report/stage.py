"""The stage that describes a finished study: its statistics and its report."""

from typing import Any

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.config.study import Study
from slfvflow.models.sources import Sources
from slfvflow.report.page import Report
from slfvflow.report.statistics import describe_outcomes, objection_to_intervals
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import (
    Estimate,
    Explanations,
    Plan,
    Provenance,
    SliceTable,
    Validation,
    Verdict,
)
from slfvflow.simulation.outcome_table import outcome_columns
from slfvflow.verdict.audit.audit import Audit
from slfvflow.verdict.batches import Batches


def report_of(
    results: ResultsFolder,
    verdict: Verdict,
    batches: Batches,
    study: Study,
    properties: PropertySettings,
    config_name: str,
) -> Report:
    plan, simulated = Plan.read(results.plan), batches.read_simulated(results)
    summary = batches.read_outcome_summary(outcome_columns(results, properties), study.seed)
    estimate = Estimate.read(results.estimate)
    return Report(
        **common_parts(results, verdict, study, config_name),
        statistics=describe_outcomes(summary, objection_to_intervals(plan, verdict, simulated)),
        snapshots=estimate.snapshots,
        warnings=plan.warnings,
        readings={"Table": plan.readings, "Property": estimate.readings},
        plan=plan,
        slices=SliceTable.read(results.slices),
        simulated=simulated,
        estimate=estimate,
    )


def common_parts(
    results: ResultsFolder, verdict: Verdict, study: Study, config_name: str
) -> dict[str, Any]:
    """The fields of a `Page` that every kind of study finds in the same places."""
    return {
        "study": study,
        "config_name": config_name,
        "verdict": verdict,
        "explanations": Explanations.read(results.explanations),
        "audit": Audit.read(results.audit),
        "validation": Validation.read(results.check),
        "sources": Sources.read(results.sources),
        "provenance": Provenance.read(results.provenance),
    }
