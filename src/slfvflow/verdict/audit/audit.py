"""The audit: which outcomes are simulated again, and what came of that."""

from collections.abc import Iterable, Mapping
from itertools import chain

from slfvflow.models.validation.audit_history import Disagreement
from slfvflow.results.records import AuditSummary, Counterexample, Remarks
from slfvflow.scenarios.description import describe
from slfvflow.simulation.outcome import Outcomes, RecordLayout
from slfvflow.simulation.recheck import Recheck, Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import Record
from slfvflow.support.machine import processor_kind
from slfvflow.support.sequences import for_about, in_turn
from slfvflow.verdict.audit.auditor import Auditor
from slfvflow.verdict.audit.plotted_traces import PlottedTrace, TracePlotter, plot_requests
from slfvflow.verdict.audit.ranges import Range
from slfvflow.verdict.explanations.explain import Explained
from slfvflow.verdict.survey import Survey


class Audit(Record):
    summary: AuditSummary
    disagreements: list[Disagreement]
    counterexamples: list[Counterexample]
    """Only those that were simulated again are reported."""
    plotted_traces: list[PlottedTrace]
    ranges: dict[str, Range]
    remarks: Remarks
    processor: str = ""
    other_processors: list[str] = []
    """The kinds, other than the audit's, on which scenarios were simulated."""

    @property
    def found_only_rounding(self) -> bool:
        return bool(self.disagreements) and not any(each.snapshots for each in self.disagreements)


def audit(
    validated: ValidatedModel,
    auditor: Auditor,
    survey: Survey,
    explained: Explained,
    simpler: Mapping[int | str, Recorded],
    seconds: float,
    is_search: bool,
) -> Audit:
    """A wrongly restored state is likeliest to matter, and to show, where values are extreme.

    `simpler` has a simpler form of some of the counterexamples, by their scenarios.
    """
    share, rechecked = seconds / 4, auditor.rechecked
    failures: Iterable[Recorded] = for_about(share, survey.counterexamples)
    if is_search:
        # A search has no counts, so each violation that it reports rests on its counterexample.
        failures = chain(failures, survey.worst_of.values())
    counterexamples = _counterexamples(validated, auditor, failures, simpler)
    if is_search:
        refuted = {each.scenario for each in auditor.disagreements}
        counterexamples = [each for each in counterexamples if each.scenario not in refuted]
    plotter = TracePlotter(validated, auditor)
    requests = plot_requests(survey, explained, simpler, validated.monitor.names)
    plotted_traces = [plotter.plotted_trace(request) for request in for_about(share, requests)]
    telling = [*survey.suspects, *in_turn(survey.closest, survey.extremes)]
    for group in (telling, survey.passes):
        unchecked = (each for each in group if each.scenario not in rechecked)
        for recorded in for_about(share, unchecked):
            auditor.recheck(recorded)

    fresh = dict(enumerate(outcome for _, outcome in rechecked.values()))
    return Audit(
        summary=AuditSummary(
            passes=sum(not before.violated for before, _ in rechecked.values()),
            counterexamples=len(counterexamples),
            disagreements=[disagreement.text for disagreement in auditor.disagreements],
            scenarios=len(rechecked),
            branches=validated.validation.branches,
        ),
        disagreements=auditor.disagreements,
        counterexamples=counterexamples,
        plotted_traces=plotted_traces,
        ranges=auditor.ranges.ranges(),
        remarks=Outcomes.of(RecordLayout.of(validated.monitor), fresh).remarks(),
        processor=processor_kind(),
        other_processors=auditor.other_processors,
    )


def _counterexamples(
    validated: ValidatedModel,
    auditor: Auditor,
    failures: Iterable[Recorded],
    simpler: Mapping[int | str, Recorded],
) -> list[Counterexample]:
    """The simplest form of each failure, and then the originals of those that have a simpler."""
    simplest, originals = [], []
    for failure in failures:
        original = _counterexample(validated, failure, auditor.recheck(failure))
        if simple := simpler.get(failure.scenario):
            fresh = auditor.recheck(simple)
            simplest.append(_counterexample(validated, simple, fresh, failure.scenario))
            originals.append(original)
        else:
            simplest.append(original)
    distinct: dict[int | str, Counterexample] = {}
    for each in simplest + originals:
        distinct.setdefault(each.scenario, each)
    return list(distinct.values())


def _counterexample(
    validated: ValidatedModel, recorded: Recorded, fresh: Recheck, original: int | str | None = None
) -> Counterexample:
    robustness = dict(zip(validated.monitor.names, recorded.robustness, strict=True))
    judgement = fresh.outcome.judgement
    return Counterexample(
        scenario=recorded.scenario,
        robustness={name: robustness[name] for name in recorded.violated},
        inputs=describe(validated.model.inputs, fresh.run.codes, validated.model.quantum),
        failed_at=None if all(judgement.holds) else judgement.failed_at,
        cause=fresh.outcome.cause,
        simplified_from=original,
    )
