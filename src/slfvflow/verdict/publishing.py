"""The stage that describes a finished study: its statistics and its report."""

from slfvflow.config.digests import PropertySettings
from slfvflow.config.study import Study
from slfvflow.models.sources import Sources
from slfvflow.results.folder import Results
from slfvflow.results.records import (
    Estimate,
    Explanations,
    Plan,
    Provenance,
    SliceTable,
    Validation,
    Verdict,
)
from slfvflow.support.files import write_text
from slfvflow.verdict.audit import Audit
from slfvflow.verdict.conclusion import read_simulated, read_synopsis
from slfvflow.verdict.report import Report
from slfvflow.verdict.statistics import Statistics, describe_outcomes, objection_to_intervals


def write_statistics(results: Results, study: Study, properties: PropertySettings) -> None:
    plan, verdict = Plan.read(results.plan), Verdict.read(results.verdict)
    objection = objection_to_intervals(plan, verdict, read_simulated(results))
    synopsis = read_synopsis(results, study, properties)
    describe_outcomes(synopsis, objection).write(results.statistics)


def write_report(results: Results, study: Study, config_name: str) -> None:
    report = Report(
        study=study,
        config_name=config_name,
        verdict=Verdict.read(results.verdict),
        statistics=Statistics.read(results.statistics),
        explanations=Explanations.read(results.explanations),
        audit=Audit.read(results.audit),
        plan=Plan.read(results.plan),
        slices=SliceTable.read(results.slices),
        simulated=read_simulated(results),
        estimate=Estimate.read(results.estimate),
        validation=Validation.read(results.check),
        sources=Sources.read(results.sources),
        provenance=Provenance.read(results.provenance),
    )
    write_text(results.report, report.html())
