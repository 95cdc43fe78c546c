"""The stage after simulation: survey the outcomes, put some to the test, and give the verdict."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from slfvflow.cache.pruning import prune_cache
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.config.stage_settings import StudySettings
from slfvflow.config.study import Study
from slfvflow.models.drivers.fmu.assumed_units import assumed_units
from slfvflow.models.sources import changed_during_the_run
from slfvflow.models.validation.audit_history import Disagreement, blaming, remember, remembered
from slfvflow.results.folder import ResultsFolder, prune_batches
from slfvflow.results.records import (
    Estimate,
    Explanations,
    Plan,
    ReuseCounts,
    Simulated,
    SliceTable,
    Verdict,
)
from slfvflow.scenarios.slice import ENDED
from slfvflow.scenarios.table.store import SortedTable
from slfvflow.scenarios.table.writing import scenarios_csv
from slfvflow.simulation.hidden_variables import hidden_definitions, hidden_variables
from slfvflow.simulation.outcome_table import find_outcomes, outcome_columns
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError
from slfvflow.support.files import write_text
from slfvflow.support.limits import MOST_STEPS
from slfvflow.verdict.audit.audit import Audit, audit
from slfvflow.verdict.audit.auditor import Auditor
from slfvflow.verdict.audit.finer_step import try_finer_step
from slfvflow.verdict.batches import Batches
from slfvflow.verdict.evidence import Evidence
from slfvflow.verdict.explanations.explain import Explained, explain
from slfvflow.verdict.inputs import VerdictInputs
from slfvflow.verdict.junit import junit_xml
from slfvflow.verdict.survey import Survey, survey

if TYPE_CHECKING:
    from slfvflow.search.findings import Finding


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
    results, study, cache = validated.results, settings.study, valid_cache(validated.results)
    plan, slices = Plan.read(results.plan), SliceTable.read(results.slices)
    snapshots = cache.least_safe_snapshots() or Estimate.read(results.estimate).snapshots
    examination = Examination(validated, cache, study, snapshots)

    simulated = batches.read_simulated(results)
    columns = outcome_columns(results, validated.properties)
    summary = batches.read_outcome_summary(columns, study.seed)
    suspects = find_outcomes(batches.outcomes, columns, examination.suspected)
    surveyed = survey(summary, examination.effort.scenarios, suspects)
    explained = explain(
        summary, validated.scenarios, validated.model.inputs, validated.model.quantum
    )
    examined = examination.examine(surveyed, simulated, explained, simplifies=plan.sampled)

    audited, explanations = examined.audit, explained.explanations
    verdict = Evidence(plan, slices, audited, examined.inputs, study).verdict(settings.digest())
    junit = junit_xml(study.name, verdict, explanations)
    return Conclusion(verdict, explanations, audited, junit, examined.failures_csv, simulated.reuse)


def valid_cache(results: ResultsFolder) -> StudyCache:
    cache = StudyCache.chosen(results)
    if void_reason := cache.void_reason():
        raise UserError(f"{void_reason}; run again to simulate it afresh")
    return cache


class Examined(NamedTuple):
    audit: Audit
    inputs: VerdictInputs
    failures_csv: str | None
    simpler: "list[Finding]"
    """The simpler forms of failures that are reported."""


class Examination:
    """All that a verdict asks of the model, whether its outcomes are a plan's or a search's."""

    def __init__(
        self, validated: ValidatedModel, cache: StudyCache, study: Study, snapshots: Snapshots
    ) -> None:
        assert study.simulator
        self._validated, self._cache, self._study, self._snapshots = (
            validated,
            cache,
            study,
            snapshots,
        )
        self.effort = study.simulator.audit
        self._earlier = remembered(validated.results, validated.settings)
        self.suspected = [each.scenario for each in self._earlier]
        """The scenarios on which an earlier audit disagreed."""

    def examine(
        self, surveyed: Survey, simulated: Simulated, explained: Explained, simplifies: bool
    ) -> Examined:
        validated, snapshots, seconds = self._validated, self._snapshots, self.effort.seconds
        model, home = validated.settings, validated.settings.simulator.home
        with validated:
            simpler = []
            if simplifies and surveyed.failed:
                from slfvflow.verdict.simpler_failures import simpler_failures  # Few need it.

                memory = self._study.campaigns.states(at_most=MOST_STEPS)
                simpler = list(simpler_failures(validated, snapshots, surveyed, seconds, memory))
            auditor = Auditor(validated, snapshots, simulated.remarks.processors)
            simpler_forms = {each.original: each.recorded for each in simpler}
            is_search = bool(self._study.scenarios.search)
            audited = audit(
                validated, auditor, surveyed, explained, simpler_forms, seconds, is_search
            )
            finer_step = try_finer_step(validated, surveyed, seconds)
            audited = _with_history(
                validated, self._cache, audited, blaming(snapshots, self._earlier)
            )
            failures = _counterexamples_csv(validated, audited, self._study.scenarios.horizon)
            sources = validated.sources()
        if edited := self._cache.edited_sources(home):
            raise changed_during_the_run(edited[0])

        unlisted = [name for name in sorted(sources.files) if home / name not in model.files]
        scenarios, validation = validated.scenarios, validated.validation
        verdict_inputs = VerdictInputs(
            monitor=validated.monitor,
            survey=surveyed,
            simulated=simulated,
            audited=audited.remarks,
            snapshots=snapshots,
            finer_step=finer_step,
            newly_watched=unlisted,
            inputs=validated.model.inputs,
            converted_inputs=validation.converted_inputs,
            horizon=validated.model.horizon,
            output_units=validation.units,
            table_loses_values=isinstance(scenarios, SortedTable) and scenarios.loses_values,
            unused_units=scenarios.unused_units if isinstance(scenarios, SortedTable) else (),
            assumed_units=assumed_units(validated.model) if validation.conversions else {},
            is_search=is_search,
            doubts=validation.doubts,
            hidden_variables=hidden_variables(validated),
            hidden_definitions=hidden_definitions(validated),
            accepted_kinds={name: each.accept for name, each in self._study.requirements.items()},
        )
        reported = {each.scenario for each in audited.counterexamples}
        found = [each.found for each in simpler if each.recorded.scenario in reported]
        return Examined(audited, verdict_inputs, failures, found)


def remove_earlier_work(results: ResultsFolder, batches: Batches, reuse: ReuseCounts) -> None:
    """Once the verdict is written: what earlier runs have left that is of no more use."""
    logs = partial(results.log, "simulate")
    if batches.outcomes:  # A search has none, and its own outcomes lie in that folder.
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
