"""The stages that describe a finished study: its statistics and its report."""

from pathlib import Path

from slfvflow.config.digests import PropertySettings, SimulateSettings
from slfvflow.config.study import Study
from slfvflow.models.validation import ModelCheck
from slfvflow.results.folder import Results
from slfvflow.results.records import Estimate, Plan, Provenance, SliceTable, Verdict
from slfvflow.simulation.outcomes import read_outcomes
from slfvflow.simulation.slices import outcome_columns
from slfvflow.support.files import write_text
from slfvflow.verdict.audit import Audit
from slfvflow.verdict.conclusion import read_simulated
from slfvflow.verdict.report import Report
from slfvflow.verdict.statistics import Design, Statistics, describe_outcomes


def write_statistics(results: Results, files: list[Path], study: Study) -> None:
    design = Design.of(
        Plan.read(results.plan),
        Verdict.read(results.verdict),
        sizes=SliceTable.read(results.slices).scenarios,
        done=read_simulated(results, SimulateSettings.of(study)).done,
    )
    columns = outcome_columns(results, PropertySettings.of(study))
    describe_outcomes(read_outcomes(files), columns, design).write(results.statistics)


def write_report(results: Results, study: Study, config_name: str) -> None:
    report = Report(
        study=study,
        config_name=config_name,
        verdict=Verdict.read(results.verdict),
        statistics=Statistics.read(results.statistics),
        audit=Audit.read(results.audit),
        plan=Plan.read(results.plan),
        slices=SliceTable.read(results.slices),
        simulated=read_simulated(results, SimulateSettings.of(study)),
        estimate=Estimate.read(results.estimate),
        check=ModelCheck.read(results.check),
        provenance=Provenance.read(results.provenance),
    )
    write_text(results.report, report.html())
