"""The stages after simulation: survey the outcomes, audit some, and give the verdict."""

from functools import partial
from pathlib import Path

from slfvflow.config.digests import (
    AuditSettings,
    ModelSettings,
    PropertySettings,
    SimulateSettings,
    StudySettings,
    require_unchanged,
)
from slfvflow.results.folder import Results
from slfvflow.results.job import prune, prune_batches
from slfvflow.results.records import Plan, Simulated, SliceTable
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.simulation.archive import open_journals
from slfvflow.simulation.journal import read_progress
from slfvflow.simulation.outcomes import read_outcomes
from slfvflow.simulation.preflight import open_model, open_monitor, start_simulator
from slfvflow.simulation.slices import outcome_columns
from slfvflow.support.files import write_text
from slfvflow.verdict.audit import Audit, Auditor
from slfvflow.verdict.evidence import Evidence
from slfvflow.verdict.junit import junit_xml
from slfvflow.verdict.survey import Survey, survey

_SECONDS_WORTH_KEEPING = 600


def survey_outcomes(
    results: Results, files: list[Path], properties: PropertySettings, settings: AuditSettings
) -> None:
    columns = outcome_columns(results, properties)
    found = survey(read_outcomes(files), columns, settings.effort.scenarios, settings.seed)
    found.write(results.survey)


def audit(
    results: Results, model: ModelSettings, properties: PropertySettings, settings: AuditSettings
) -> None:
    opened = open_model(results, model)
    monitor = open_monitor(results, opened, properties)
    with start_simulator(results, opened, "native") as simulator:
        auditor = Auditor(opened, open_scenarios(results), monitor, simulator)
        auditor.audit(Survey.read(results.survey), settings.effort).write(results.audit)


def read_simulated(results: Results, settings: SimulateSettings) -> Simulated:
    batches = [Simulated.read(results.simulated_batch(n)) for n in range(settings.batches)]
    return Simulated(
        done=[count for batch in batches for count in batch.done],
        seconds=[seconds for batch in batches for seconds in batch.seconds],
    )


def give_verdict(results: Results, settings: StudySettings, model: ModelSettings) -> None:
    study, simulate = settings.study, SimulateSettings.of(settings.study)
    require_unchanged(model.files)
    evidence = Evidence(
        plan=Plan.read(results.plan),
        slices=SliceTable.read(results.slices),
        simulated=read_simulated(results, simulate),
        survey=Survey.read(results.survey),
        audit=Audit.read(results.audit),
        study=study,
    )
    verdict = evidence.verdict(settings.digest())
    write_text(results.junit, junit_xml(study.name, verdict))
    verdict.write(results.verdict)

    prune_batches(simulate.batches, results.simulated_batch, partial(results.batch_log, "simulate"))
    current = open_journals(results, model, PropertySettings.of(study)).folder
    prune(results.journals, keep=[current, *filter(_costly, results.journals.glob("*"))])


def _costly(journals: Path) -> bool:
    """Journals of earlier settings stay if they hold real work: the settings may come back."""
    seconds = 0.0
    for path in journals.glob("*.journal"):
        if (seconds := seconds + read_progress(path).seconds) > _SECONDS_WORTH_KEEPING:
            return True
    return False
