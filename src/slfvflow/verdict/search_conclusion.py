"""The verdict of a search. It is `fail` or `inconclusive`, and never `pass`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import polars as pl

from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import StudySettings
from slfvflow.results.records import (
    Closest,
    Explanation,
    Explanations,
    ReuseCounts,
    SearchPlan,
    SearchSummary,
    Simulated,
    Verdict,
)
from slfvflow.scenarios.description import describe
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.preparation import generator_of
from slfvflow.scenarios.slice import Labels, Slice, Suffixes, named_labels
from slfvflow.search.findings import Finding, Searched
from slfvflow.simulation.outcome import Outcomes, RecordLayout
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.simulation.outcome_table import outcome_columns, slice_outcomes, write_outcomes
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.wording import counted, number
from slfvflow.verdict.caveats.gathering import caveats_of
from slfvflow.verdict.conclusion import Conclusion, Examination, Examined, valid_cache
from slfvflow.verdict.explanations.explain import Explained
from slfvflow.verdict.junit import junit_xml
from slfvflow.verdict.objections import Objections
from slfvflow.verdict.requirements import RequirementJudge
from slfvflow.verdict.survey import Survey, survey

_NO_PATTERNS = "A search's outcomes are no fair sample, so no pattern is drawn from them."


def conclude_search(
    validated: ValidatedModel, batches: list[Path], settings: StudySettings
) -> Conclusion:
    """It writes the outcomes too, as they include the simpler failures."""
    results, study, cache = validated.results, settings.study, valid_cache(validated.results)
    search_settings = SearchSettings.of(study)
    searched, table = Searched.read_all(batches, search_settings.parts), _Table(validated)
    simulated = Simulated(
        shards=[],
        slices=[],
        done=[],
        first_missing=[],
        seconds=[part.seconds for part in searched.parts],
        fewest_steps=search_settings.horizon,
        remarks=searched.remarks(),
    )
    snapshots = SearchPlan.read(results.search_plan).snapshots
    examination = Examination(validated, cache, study, snapshots)

    found = table.of(searched.kept())
    suspects = found.filter(
        pl.col("scenario").cast(pl.String).is_in(list(map(str, examination.suspected)))
    )
    surveyed = survey(table.summary(found, study.seed), examination.effort.scenarios, [suspects])
    no_patterns = Explained(Explanations(properties={}), found.clear())
    examined = examination.examine(surveyed, simulated, no_patterns, simplifies=True)

    outcomes = table.of([*examined.simpler, *searched.kept()])
    write_outcomes(results.searched_outcomes, [outcomes], table.columns)
    totals = survey(table.summary(outcomes, study.seed), passes=1)
    summary = SearchSummary(
        steps=sum(part.findings.steps for part in searched.parts),
        budget=search_settings.steps,
        parts=search_settings.parts,
        tried=sum(part.findings.trial_count for part in searched.parts),
        unfinished=sum(part.findings.unfinished for part in searched.parts),
        closest=dict(table.closest(searched, totals)),
    )
    was_stopped = any(part.was_stopped for part in searched.parts)
    word, finding = _judge(Objections(examined.audit, examined.inputs, study), examined, summary)
    caveats = caveats_of(examined.inputs)
    requirements = RequirementJudge(study, examined.inputs, totals, caveats, examined.audit)
    verdict = Verdict(
        verdict=word,
        statement=" ".join([finding, *_extent(summary, was_stopped, table.generator.count)]),
        scenarios=len(outcomes),
        verified=totals.passed + totals.failed,
        failed=totals.failed,
        errors=totals.errors,
        omission_probability=None,
        sampled=False,
        population=table.generator.count,
        stopped="failures" if was_stopped else None,
        failed_by_property=totals.failed_by_property,
        counterexamples=examined.audit.counterexamples,
        causes=totals.causes,
        audit=examined.audit.summary,
        cpu_seconds=sum(simulated.seconds),
        longest_slice_seconds=max(simulated.seconds),
        study_digest=settings.digest(),
        caveats=caveats,
        grid=validated.monitor.grid,
        search=summary,
        requirements=requirements.results(word, is_complete=False),
    )
    explanations = Explanations(
        properties={
            name: Explanation(statement=_NO_PATTERNS, unexplained=count)
            for name, count in totals.failed_by_property.items()
            if count
        }
    )
    junit = junit_xml(study.name, verdict, explanations)
    reuse = ReuseCounts(steps_kept=sum(part.steps_reused for part in searched.parts))
    return Conclusion(verdict, explanations, examined.audit, junit, examined.failures_csv, reuse)


def _judge(
    objections: Objections, examined: Examined, summary: SearchSummary
) -> tuple[Literal["fail", "inconclusive"], str]:
    surveyed, steps = examined.inputs.survey, counted(summary.steps, "model step")
    if objection := objections.first(f"{surveyed.failed:,} of the scenarios that the search kept"):
        return "inconclusive", objection
    if surveyed.failed:
        return "fail", f"The search found a failure, and spent {steps}."
    return (
        "inconclusive",
        f"The search found no failure in {steps}, which does not show that there is none.",
    )


def _extent(summary: SearchSummary, was_stopped: bool, population: int) -> Iterator[str]:
    yield f"It made {counted(summary.tried, 'trial')} in a set of {number(population)}."
    if summary.unfinished:
        yield f"The model could not finish {summary.unfinished:,} of them."
    if was_stopped:
        yield "It stopped early by stop.failures."
    if summary.tried >= population:
        yield "So small a set is better exhausted: remove scenarios.search."


class _Table:
    """Turns the scenarios that a search has kept into outcomes."""

    def __init__(self, validated: ValidatedModel) -> None:
        generator = generator_of(validated.scenarios)
        assert generator
        self.generator: Generator = generator
        self.columns = outcome_columns(validated.results, validated.properties)
        self._layout = RecordLayout.of(validated.monitor)
        self._quantum = validated.model.quantum

    def of(self, kept: Iterable[Finding]) -> pl.DataFrame:
        """A row for each distinct scenario, in the order of their indices."""
        by_codes = {tuple(codes): outcome for codes, outcome in kept}
        ordered = sorted(by_codes)
        indices = [self.generator.index_of(codes) for codes in ordered]
        labels: Labels = (
            named_labels([[str(index)] for index in indices])
            if self.columns.named
            else np.array(indices, np.int64)
        )
        suffixes = Suffixes.of(np.array(codes, np.int32) for codes in ordered)
        outcomes = Outcomes.of(self._layout, dict(enumerate(map(by_codes.__getitem__, ordered))))
        scenarios = Slice(self.generator.inputs, suffixes, labels)
        rows = slice_outcomes(0, outcomes, labels, self.columns, scenarios)
        return rows.select(self.columns.schema().names())

    def summary(self, rows: pl.DataFrame, seed: int) -> OutcomeSummary:
        summary = OutcomeSummary(self.columns, seed)
        summary.add(rows, weight=1)
        return summary

    def closest(self, searched: Searched, totals: Survey) -> Iterator[tuple[str, Closest]]:
        """For each property that no scenario violated."""
        for position, name in enumerate(self.columns.properties):
            if not totals.failed_by_property[name] and (found := searched.closest(position)):
                closest = Closest(
                    scenario=found.label(self.generator),
                    margin=found.outcome.judgement.robustness[position],
                    inputs=describe(self.generator.inputs, found.codes, self._quantum),
                )
                yield name, closest
