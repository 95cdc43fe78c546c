"""The audit: which outcomes are simulated again, and what came of that."""

from slfvflow.explanations.explain import Explained
from slfvflow.models.distrust import Disagreement
from slfvflow.results.records import AuditSummary, Counterexample, Remarks
from slfvflow.scenarios.description import describe
from slfvflow.simulation.bench import Bench, Recorded, for_about
from slfvflow.simulation.outcome import Layout, Outcomes
from slfvflow.support.files import Record
from slfvflow.support.machine import processor_kind
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.auditor import Auditor, Repeat
from slfvflow.verdict.exhibits import Exhibit, Exhibitor, wishes
from slfvflow.verdict.ranges import Range
from slfvflow.verdict.survey import Survey


class Audit(Record):
    summary: AuditSummary
    disagreements: list[Disagreement]
    counterexamples: list[Counterexample]
    """Only those that were simulated again are reported."""
    exhibits: list[Exhibit]
    ranges: dict[str, Range]
    remarks: Remarks
    processor: str = ""
    other_processors: list[str] = []
    """The kinds, other than the audit's, on which scenarios were simulated."""

    @property
    def found_only_rounding(self) -> bool:
        return bool(self.disagreements) and not any(each.snapshots for each in self.disagreements)


def audit(
    bench: Bench, auditor: Auditor, survey: Survey, explained: Explained, seconds: float
) -> Audit:
    """A wrongly restored state is likeliest to matter, and to show, where values are extreme."""
    share, repeated = seconds / 4, auditor.repeated
    counterexamples = [
        _counterexample(bench, before, auditor.repeat(before))
        for before in for_about(share, survey.counterexamples)
    ]
    wanted = wishes(survey, explained, bench.monitor.names)
    exhibits = list(map(Exhibitor(bench, auditor).exhibit, for_about(share, wanted)))
    for group in [*survey.suspects, *in_turn(survey.closest, survey.extremes)], survey.passes:
        for before in for_about(share, (each for each in group if each.scenario not in repeated)):
            auditor.repeat(before)

    fresh = dict(enumerate(now for _, now in repeated.values()))
    return Audit(
        summary=AuditSummary(
            passes=sum(not before.violated for before, _ in repeated.values()),
            counterexamples=len(counterexamples),
            disagreements=[disagreement.text for disagreement in auditor.disagreements],
            scenarios=len(repeated),
            branches=bench.validation.branches,
        ),
        disagreements=auditor.disagreements,
        counterexamples=counterexamples,
        exhibits=exhibits,
        ranges=auditor.ranges.ranges(),
        remarks=Outcomes.of(Layout.of(bench.monitor), fresh).remarks(),
        processor=processor_kind(),
        other_processors=auditor.other_processors,
    )


def _counterexample(bench: Bench, before: Recorded, repeat: Repeat) -> Counterexample:
    robustness, now = dict(zip(bench.monitor.names, before.robustness, strict=True)), repeat.outcome
    return Counterexample(
        scenario=before.scenario,
        robustness={name: robustness[name] for name in before.violated},
        inputs=describe(bench.model.inputs, repeat.codes),
        failed_at=None if all(now.judgement.holds) else now.judgement.failed_at,
        cause=now.cause,
    )
