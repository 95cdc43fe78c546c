"""The summary at the end of a run."""

from collections.abc import Iterator
from contextlib import suppress

from slfvflow.cache.study_cache import StudyCache
from slfvflow.cluster.usage import read_usage
from slfvflow.config.search_settings import SearchSettings
from slfvflow.models.sources import Sources
from slfvflow.report.summary import (
    estimate_lines,
    length_line,
    model_lines,
    plan_lines,
    recording_line,
    reuse_lines,
    search_lines,
    verdict_lines,
)
from slfvflow.results.records import (
    Estimate,
    Explanations,
    Plan,
    ReuseCounts,
    SearchPlan,
    SetSummary,
    Validation,
    Verdict,
)
from slfvflow.support.errors import UserError
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.staleness import current_stages


def closing_lines(pipeline: Pipeline, started_at: float) -> Iterator[str]:
    study, results, current = pipeline.study, pipeline.results, current_stages(pipeline)
    if "add_up_plan" in current:
        yield from plan_lines(Plan.read(results.plan))
    if study.scenarios.search and "scenarios" in current:
        plan = SearchPlan.read(results.search_plan) if "search_setup" in current else None
        yield from search_lines(SetSummary.of(results.scenarios), SearchSettings.of(study), plan)
    if "scenarios" in current:
        yield length_line(SetSummary.of(results.scenarios), study.scenarios.quantum)
    if not study.simulator:
        consequence = "no property was verified" if study.properties else "it was only planned"
        yield f"No verdict: the config has no simulator, so {consequence}."
    if current & {"estimate_time", "search_setup"}:
        assert study.simulator
        validation, sources = Validation.read(results.check), Sources.read(results.sources)
        yield from model_lines(validation, sources, study.simulator)
    if "estimate_time" in current:
        estimate = Estimate.read(results.estimate)
        yield from estimate_lines(estimate)
        yield recording_line(estimate, StudyCache.chosen(results).disk_was_full)
    if usage := read_usage(results, since=started_at):
        yield from usage.lines()
    if "verdict" in current:
        with suppress(UserError):
            yield from reuse_lines(ReuseCounts.read(results.reuse))
        verdict = Verdict.read(results.verdict)
        explanations = Explanations.read(results.explanations)
        yield from verdict_lines(verdict, explanations, pipeline.config_name)
    if "write_report" in current:
        yield f"Report: {results.report}"
    else:
        if "verdict" in current:
            yield "This verdict has no report yet. For one, run again with no target."
        yield f"Results: {results.folder}"
