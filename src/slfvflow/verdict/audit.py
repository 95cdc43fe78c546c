"""Simulate some outcomes again from a fresh start, with no campaign and no stored state."""

from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.distrust import Disagreement
from slfvflow.models.model import Trace
from slfvflow.results.records import AuditSummary, Counterexample, Remarks
from slfvflow.scenarios.description import describe
from slfvflow.simulation.bench import Bench, Recorded, differs_by_rounding, for_about
from slfvflow.simulation.outcome import Layout, Outcome, Outcomes
from slfvflow.support.arrays import Ints
from slfvflow.support.files import Record
from slfvflow.support.machine import processor_kind
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.survey import Survey
from slfvflow.verdict.trajectory import Trajectory, trajectory_of

_MOST_SIGNALS_KEPT = 4


class Audit(Record):
    summary: AuditSummary
    disagreements: list[Disagreement]
    counterexamples: list[Counterexample]
    """Only those that were simulated again are reported."""
    trajectories: list[Trajectory]
    """What to plot for each: first the signals of the properties that it violates."""
    remarks: Remarks
    processor: str = ""
    other_processors: list[str] = []
    """The kinds, other than the audit's, on which scenarios were simulated."""

    @property
    def found_only_rounding(self) -> bool:
        return bool(self.disagreements) and not any(each.snapshots for each in self.disagreements)


def audit(
    bench: Bench, survey: Survey, seconds: float, snapshots: Snapshots, processors: list[str]
) -> Audit:
    """A wrongly restored state is likeliest to matter, and to show, where values are extreme."""
    telling = [*survey.suspects, *in_turn(survey.closest, survey.extremes)]
    others = [kind for kind in processors if kind != processor_kind()]
    repeated: dict[int | str, tuple[Recorded, Outcome]] = {}
    disagreements, counterexamples, trajectories = [], [], []
    for group in survey.counterexamples, telling, survey.passes:
        for before in for_about(
            seconds / 3, (each for each in group if each.scenario not in repeated)
        ):
            codes = bench.scenarios.find(str(before.scenario))
            now, trace = bench.from_fresh_start(codes)
            repeated[before.scenario] = before, now
            if difference := bench.difference(before, now, bench.model.config.tolerance):
                text = f"scenario {before.scenario}: {difference}"
                blamed = None if others and differs_by_rounding(before, now) else snapshots
                disagreements.append(
                    Disagreement(scenario=before.scenario, text=text, snapshots=blamed)
                )
            if group is survey.counterexamples:
                counterexamples.append(_counterexample(bench, before, now, codes))
                trajectories.append(_trajectory(bench, before, codes, trace))
    fresh = dict(enumerate(now for _, now in repeated.values()))
    return Audit(
        summary=AuditSummary(
            passes=sum(not before.violated for before, _ in repeated.values()),
            counterexamples=len(counterexamples),
            disagreements=[disagreement.text for disagreement in disagreements],
            scenarios=len(repeated),
            branches=bench.validation.branches,
        ),
        disagreements=disagreements,
        counterexamples=counterexamples,
        trajectories=trajectories,
        remarks=Outcomes.of(Layout.of(bench.monitor), fresh).remarks(),
        processor=processor_kind(),
        other_processors=others,
    )


def _counterexample(bench: Bench, before: Recorded, now: Outcome, codes: Ints) -> Counterexample:
    robustness = dict(zip(bench.monitor.names, before.robustness, strict=True))
    return Counterexample(
        scenario=before.scenario,
        robustness={name: robustness[name] for name in before.violated},
        inputs=describe(bench.model.inputs, codes),
        failed_at=None if all(now.judgement.holds) else now.judgement.failed_at,
        cause=now.cause,
    )


def _trajectory(bench: Bench, before: Recorded, codes: Ints, trace: Trace) -> Trajectory:
    read = {signal for name in before.violated for signal in bench.monitor.signals[name]}
    whole = trajectory_of(bench.host, codes, trace.samples)
    inputs = sorted(whole.inputs, key=lambda n: (n not in read, len(set(whole.inputs[n])) == 1))
    outputs = sorted(whole.outputs, key=lambda name: name not in read)
    return Trajectory(
        quantum=whole.quantum,
        ramps=whole.ramps,
        inputs={name: whole.inputs[name] for name in inputs[:_MOST_SIGNALS_KEPT]},
        outputs={name: whole.outputs[name] for name in outputs[:_MOST_SIGNALS_KEPT]},
    )
