"""The stage after simulation: survey the outcomes, put some to the test, and give the verdict."""

from dataclasses import replace
from functools import partial

from slfvflow.config.digests import ModelSettings, PropertySettings, StudySettings
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.config.study import Study
from slfvflow.explanations.explain import explain
from slfvflow.models.distrust import Disagreement, blaming, remember, remembered
from slfvflow.models.sources import changed_during_the_run
from slfvflow.results.folder import Results, prune_batches
from slfvflow.results.records import Estimate, Plan, Simulated, SliceTable
from slfvflow.scenarios.slice import ENDED, ScenarioSet
from slfvflow.scenarios.table.writing import scenarios_csv
from slfvflow.simulation.archive.folders import Archive, Journals
from slfvflow.simulation.archive.pruning import prune_archives
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.outcome_table import find_outcomes, outcome_columns, rows_in
from slfvflow.simulation.synopsis import Synopsis
from slfvflow.support.errors import UserError
from slfvflow.support.files import write_text
from slfvflow.verdict.audit import Audit, audit
from slfvflow.verdict.auditor import Auditor
from slfvflow.verdict.caveats import Grounds
from slfvflow.verdict.evidence import Evidence
from slfvflow.verdict.finer_step import try_finer_step
from slfvflow.verdict.junit import junit_xml
from slfvflow.verdict.survey import survey


def conclude(
    results: Results,
    settings: StudySettings,
    model: ModelSettings,
    properties: PropertySettings,
) -> None:
    study, journals = settings.study, Journals.chosen(results)
    if objection := (archive := journals.archive).objection():
        raise UserError(f"{objection}; run again to simulate it afresh")
    assert study.simulator
    effort, estimate = study.simulator.audit, Estimate.read(results.estimate)
    snapshots = archive.least_safe_snapshots() or estimate.snapshots
    earlier, simulated = remembered(results, model), read_simulated(results)
    synopsis = read_synopsis(results, study, properties)
    paths = map(results.outcome_batch, _batches(results))
    suspects = find_outcomes(paths, synopsis.columns, [each.scenario for each in earlier])
    surveyed = survey(synopsis, effort.scenarios, suspects)

    with Bench(results, model, properties) as bench:
        explained = explain(synopsis, bench.scenarios, bench.model.inputs, model.quantum)
        auditor = Auditor(bench, snapshots, simulated.remarks.processors)
        audited = audit(bench, auditor, surveyed, explained, effort.seconds)
        finer_step = try_finer_step(bench, surveyed, effort.seconds)
        audited = _with_memory(bench, archive, audited, blaming(snapshots, earlier))
        failures = _counterexamples_csv(
            bench.scenarios, audited, study.scenarios.horizon, bench.properties
        )
        sources, home = bench.sources(), model.simulator.home
    if changed := archive.changes(home):
        raise changed_during_the_run(changed[0])

    unlisted = [name for name in sorted(sources.files) if home / name not in model.files]
    grounds = Grounds(
        bench.monitor,
        surveyed,
        simulated,
        audited.remarks,
        snapshots,
        finer_step,
        unlisted,
        bench.model.inputs,
        bench.validation.converted_inputs,
    )
    plan, slices = Plan.read(results.plan), SliceTable.read(results.slices)
    verdict = Evidence(plan, slices, audited, grounds, study).verdict(settings.digest())

    logs = partial(results.batch_log, "simulate")
    prune_batches(estimate.allocated.jobs, results.outcome_batch, results.simulated_batch, logs)
    recording = estimate.recording and not archive.full_disk.exists()
    prune_archives(journals, simulated.economy.carried_over, recording)
    simulated.economy.write(results.economy)
    audited.write(results.audit)
    explained.explanations.write(results.explanations)
    if failures:
        write_text(results.counterexamples, failures)
    else:
        results.counterexamples.unlink(missing_ok=True)
    write_text(results.junit, junit_xml(study.name, verdict, explained.explanations))
    verdict.write(results.verdict)


def read_simulated(results: Results) -> Simulated:
    paths = map(results.simulated_batch, _batches(results))
    return Simulated.together([Simulated.read(path) for path in paths])


def read_synopsis(results: Results, study: Study, properties: PropertySettings) -> Synopsis:
    batches, columns = _batches(results), outcome_columns(results, properties)
    synopsis = Synopsis.merged(map(results.synopsis, batches), columns, study.seed)
    rows = sum(rows_in(results.outcome_batch(batch)) for batch in batches)
    if rows != (expected := synopsis.totals.statuses.total()):
        raise UserError(
            f"outcomes/ has {rows:,} rows for {expected:,} scenarios; "
            "delete that folder and run again to restore it from the journals"
        )
    return synopsis


def _counterexamples_csv(
    scenarios: ScenarioSet, audited: Audit, horizon: int | None, properties: PropertySettings
) -> str | None:
    """The reported failures, as a table of scenarios."""
    labels = [each.scenario for each in audited.counterexamples]
    if not labels:
        return None
    steps = zip(labels, scenarios.steps_of(labels), strict=True)
    failures = {str(label): codes[codes != ENDED] for label, codes in steps}
    definitions = properties.scenario_definitions or scenarios.inputs.definitions
    return scenarios_csv(replace(scenarios.inputs, definitions=definitions), failures, horizon)


def _batches(results: Results) -> range:
    return range(Estimate.read(results.estimate).allocated.jobs)


def _with_memory(
    bench: Bench, archive: Archive, audited: Audit, earlier: list[Disagreement]
) -> Audit:
    """Remember new disagreements, and count the earlier ones as if they were new."""
    if new := [each for each in audited.disagreements if each.snapshots and each not in earlier]:
        remember(bench.results, bench.settings, bench.sources(), new)
        has_safer = bench.model.config.snapshots == "auto" and new[0].snapshots != SNAPSHOTS[-1]
        if has_safer and not audited.other_processors:
            archive.void(f"The audit of {new[0].snapshots} snapshots found {new[0].text}")
    if audited.disagreements:
        return audited
    texts = [
        f"in an earlier audit, {each.text} (see {bench.results.disagreements})" for each in earlier
    ]
    return audited.model_copy(
        update={"summary": audited.summary.model_copy(update={"disagreements": texts})}
    )
