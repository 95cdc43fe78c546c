"""Simulate some outcomes again from a fresh start, with no campaign and no stored state."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slfvflow.config.simulator_keys import Effort
from slfvflow.models.model import Model, ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.models.validation import first_difference
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import AuditSummary, Counterexample
from slfvflow.scenarios.inputs import Value
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.simulation.executor import straight_runs
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.files import Part, Record
from slfvflow.verdict.survey import Outcome, Survey
from slfvflow.verdict.trajectory import describe, input_columns

_FEWEST = 2
_MOST_SIGNALS_KEPT = 4


class Trajectory(Part):
    """What to plot for a counterexample: first the signals of the properties that it violates."""

    inputs: dict[str, list[Value]]
    outputs: dict[str, list[float]]


class Audit(Record):
    summary: AuditSummary
    counterexamples: list[Counterexample]
    trajectories: list[Trajectory]


@dataclass
class Auditor:
    model: Model
    scenarios: ScenarioSet
    monitor: Monitor
    simulator: Simulator

    def audit(self, survey: Survey, effort: Effort) -> Audit:
        """Only counterexamples that were simulated again are reported."""
        disagreements, counterexamples, trajectories, passes = [], [], [], 0
        for outcomes in (survey.counterexamples, survey.passes):
            for outcome in _within(outcomes, effort.seconds / 2):
                codes = self.scenarios.find(str(outcome.scenario))
                samples, difference = self._repeat(outcome, codes)
                if difference:
                    disagreements.append(f"scenario {outcome.scenario}: {difference}")
                if outcome.violated:
                    counterexamples.append(self._counterexample(outcome, codes))
                    trajectories.append(self._trajectory(outcome, codes, samples))
                else:
                    passes += 1
        summary = AuditSummary(
            passes=passes, counterexamples=len(counterexamples), disagreements=disagreements
        )
        return Audit(summary=summary, counterexamples=counterexamples, trajectories=trajectories)

    def _repeat(self, outcome: Outcome, codes: Ints) -> tuple[Floats, str | None]:
        self.simulator.restart()
        try:
            samples = self.simulator.execute(straight_runs(codes))
        except ModelError as error:
            return np.empty((0, len(outcome.outputs))), f"from a fresh start it fails: {error}"
        robustness, holds = self.monitor.check(codes, samples)
        violated = [name for name, held in zip(self.monitor.names, holds, strict=True) if not held]
        if violated != outcome.violated:
            return samples, (
                f"it violated {_listed(outcome.violated)} in the campaign, "
                f"but {_listed(violated)} from a fresh start"
            )
        before = np.array([outcome.outputs + outcome.robustness])
        now = np.concatenate([samples[-1], robustness])[None]
        if place := first_difference(before, now, self.model.config.tolerance):
            name = [*self.simulator.outputs, *self.monitor.names][place[1]]
            return samples, (
                f"'{name}' was {float(before[place])!r} in the campaign, "
                f"but {float(now[place])!r} from a fresh start"
            )
        return samples, None

    def _counterexample(self, outcome: Outcome, codes: Ints) -> Counterexample:
        robustness = dict(zip(self.monitor.names, outcome.robustness, strict=True))
        return Counterexample(
            scenario=outcome.scenario,
            robustness={name: robustness[name] for name in outcome.violated},
            inputs=describe(self.model.inputs, codes),
        )

    def _trajectory(self, outcome: Outcome, codes: Ints, samples: Floats) -> Trajectory:
        read = {signal for name in outcome.violated for signal in self.monitor.signals_of(name)}
        inputs = input_columns(self.model.inputs, codes)
        outputs = dict(zip(self.simulator.outputs, samples.T, strict=True))
        telling = sorted(inputs, key=lambda name: (name not in read, len(set(inputs[name])) == 1))
        watched = sorted(outputs, key=lambda name: name not in read)
        return Trajectory(
            inputs={name: inputs[name] for name in telling[:_MOST_SIGNALS_KEPT]},
            outputs={name: outputs[name].tolist() for name in watched[:_MOST_SIGNALS_KEPT]},
        )


def _within(outcomes: list[Outcome], seconds: float) -> Iterator[Outcome]:
    deadline = time.monotonic() + seconds
    for count, outcome in enumerate(outcomes):
        if count >= _FEWEST and time.monotonic() > deadline:
            return
        yield outcome


def _listed(properties: list[str]) -> str:
    return ", ".join(properties) or "nothing"
