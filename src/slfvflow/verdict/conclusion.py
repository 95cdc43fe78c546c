"""The stage after simulation: survey the outcomes, put some to the test, and give the verdict."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from slfvflow.cache.pruning import prune_cache
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.config.stage_settings import StudySettings
from slfvflow.models.drivers.fmu.assumed_units import assumed_units
from slfvflow.models.sources import changed_during_the_run
from slfvflow.models.validation.audit_history import Disagreement, blaming, remember, remembered
from slfvflow.results.folder import ResultsFolder, prune_batches
from slfvflow.results.records import Estimate, Explanations, Plan, ReuseCounts, SliceTable, Verdict
from slfvflow.scenarios.slice import ENDED
from slfvflow.scenarios.table.store import SortedTable
from slfvflow.scenarios.table.writing import scenarios_csv
from slfvflow.simulation.outcome_table import find_outcomes, outcome_columns
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError
from slfvflow.support.files import write_text
from slfvflow.verdict.audit.audit import Audit, audit
from slfvflow.verdict.audit.auditor import Auditor
from slfvflow.verdict.audit.finer_step import try_finer_step
from slfvflow.verdict.batches import Batches
from slfvflow.verdict.caveats import VerdictInputs
from slfvflow.verdict.evidence import Evidence
from slfvflow.verdict.explanations.explain import explain
from slfvflow.verdict.junit import junit_xml
from slfvflow.verdict.survey import survey


class Conclusion(NamedTuple):
    verdict: Verdict
    explanations: Explanations
    audit: Audit
    junit: str
    counterexamples_csv: str | None
    reuse: ReuseCounts

    def write_side_files(self, results: ResultsFolder) -> None:
        """Those that are no outputs of the rule."""
        self.reuse.write(results.reuse)
        if self.counterexamples_csv:
            write_text(results.counterexamples, self.counterexamples_csv)
        else:
            results.counterexamples.unlink(missing_ok=True)


def conclude(validated: ValidatedModel, batches: Batches, settings: StudySettings) -> Conclusion:
    results, study, model = validated.results, settings.study, validated.settings
    cache = StudyCache.chosen(results)
    if void_reason := cache.void_reason():
        raise UserError(f"{void_reason}; run again to simulate it afresh")
    assert study.simulator
    effort, estimate = study.simulator.audit, Estimate.read(results.estimate)
    snapshots = cache.least_safe_snapshots() or estimate.snapshots

    simulated = batches.read_simulated(results)
    columns = outcome_columns(results, validated.properties)
    summary = batches.read_outcome_summary(columns, study.seed)
    earlier_disagreements = remembered(results, model)
    suspected = [each.scenario for each in earlier_disagreements]
    surveyed = survey(
        summary, effort.scenarios, find_outcomes(batches.outcomes, columns, suspected)
    )

    with validated:
        explained = explain(summary, validated.scenarios, validated.model.inputs, model.quantum)
        auditor = Auditor(validated, snapshots, simulated.remarks.processors)
        audited = audit(validated, auditor, surveyed, explained, effort.seconds)
        finer_step = try_finer_step(validated, surveyed, effort.seconds)
        audited = _with_history(
            validated, cache, audited, blaming(snapshots, earlier_disagreements)
        )
        failures = _counterexamples_csv(validated, audited, study.scenarios.horizon)
        sources, home = validated.sources(), model.simulator.home
    if edited := cache.edited_sources(home):
        raise changed_during_the_run(edited[0])

    unlisted = [name for name in sorted(sources.files) if home / name not in model.files]
    verdict_inputs = VerdictInputs(
        validated.monitor,
        surveyed,
        simulated,
        audited.remarks,
        snapshots,
        finer_step,
        unlisted,
        validated.model.inputs,
        validated.validation.converted_inputs,
        validated.model.horizon,
        validated.validation.units,
        isinstance(validated.scenarios, SortedTable) and validated.scenarios.loses_values,
        assumed_units(validated.model) if validated.validation.conversions else {},
    )
    plan, slices = Plan.read(results.plan), SliceTable.read(results.slices)
    verdict = Evidence(plan, slices, audited, verdict_inputs, study).verdict(settings.digest())

    junit = junit_xml(study.name, verdict, explained.explanations)
    return Conclusion(verdict, explained.explanations, audited, junit, failures, simulated.reuse)


def remove_earlier_work(results: ResultsFolder, batches: Batches, reuse: ReuseCounts) -> None:
    """Once the verdict is written: what earlier runs have left that is of no more use."""
    logs = partial(results.log, "simulate")
    prune_batches(len(batches.outcomes), results.outcome_batch, results.simulated_batch, logs)
    cache = StudyCache.chosen(results)
    if not cache.void_reason():
        prune_cache(cache, reuse.carried_over)


def _counterexamples_csv(
    validated: ValidatedModel, audited: Audit, horizon: int | None
) -> str | None:
    """The reported failures, as a table of scenarios."""
    scenarios = validated.scenarios
    labels = [each.scenario for each in audited.counterexamples]
    if not labels:
        return None
    steps = zip(labels, scenarios.steps_of(labels), strict=True)
    failures = {str(label): codes[codes != ENDED] for label, codes in steps}
    definitions = validated.properties.scenario_definitions or scenarios.inputs.definitions
    return scenarios_csv(replace(scenarios.inputs, definitions=definitions), failures, horizon)


def _with_history(
    validated: ValidatedModel, cache: StudyCache, audited: Audit, earlier: list[Disagreement]
) -> Audit:
    """Remember new disagreements, and count the earlier ones as if they were new."""
    if new := [each for each in audited.disagreements if each.snapshots and each not in earlier]:
        remember(validated.results, validated.settings, validated.sources(), new)
        has_safer = validated.model.config.snapshots == "auto" and new[0].snapshots != SNAPSHOTS[-1]
        if has_safer and not audited.other_processors:
            cache.void(f"The audit of {new[0].snapshots} snapshots found {new[0].text}")
    if audited.disagreements:
        return audited
    history_file = validated.results.disagreements
    texts = [f"in an earlier audit, {each.text} (see {history_file})" for each in earlier]
    summary = audited.summary.model_copy(update={"disagreements": texts})
    return audited.model_copy(update={"summary": summary})
