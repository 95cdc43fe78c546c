"""The stages that describe a finished study: its statistics and its report."""

from pathlib import Path

from slfvflow.analysis.audit import Audit
from slfvflow.analysis.report import Report
from slfvflow.analysis.statistics import Design, Statistics, describe_outcomes
from slfvflow.config.study import Study
from slfvflow.files import write_text
from slfvflow.records import Estimate, Plan, Provenance, SliceTable, Verdict
from slfvflow.results import Results
from slfvflow.simulation.check import ModelCheck
from slfvflow.simulation.outcomes import read_outcomes
from slfvflow.stages.settings import PropertySettings, SimulateSettings
from slfvflow.stages.simulation import outcome_columns
from slfvflow.stages.verdict import read_simulated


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
