"""The few scenarios that the report plots. Each is audited on the way."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from slfvflow.scenarios.description import describe
from slfvflow.simulation.outcome import outcome_of
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import Part
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.audit.auditor import Auditor
from slfvflow.verdict.compared import Compared, compared_in
from slfvflow.verdict.explanations.explain import Explained
from slfvflow.verdict.survey import Survey, recorded
from slfvflow.verdict.trajectory import Trajectory, trajectory_of

Reason = Literal["simplified", "pattern", "worst", "closest"]

_MOST_OF_A_KIND = {"simplified": 4, "pattern": 8, "worst": 4, "closest": 4}
_MOST_SIGNALS = 4


class Shown(Part):
    scenario: int | str
    inputs: str
    robustness: float
    trajectory: Trajectory
    compared: Compared = Compared()


class PlottedTrace(Part):
    reason: Reason
    property: str
    shown: Shown
    beside: Shown | None = None
    """The nearest scenario that passes."""
    failed_at: float | None = None


class PlotRequest(NamedTuple):
    reason: Reason
    property: str
    scenario: Recorded
    beside: Recorded | None = None


def plot_requests(
    survey: Survey,
    explained: Explained,
    simpler: Mapping[int | str, Recorded],
    names: tuple[str, ...],
) -> Iterator[PlotRequest]:
    """Simplified failures, the simplest of each pattern, the worst, and the closest to failing."""
    simplified = [
        PlotRequest("simplified", name, simpler[worst.scenario])
        for name, worst in survey.worst_of.items()
        if worst.scenario in simpler
    ]
    yield from simplified[: _MOST_OF_A_KIND["simplified"]]
    known = {each.scenario: each for each in recorded(explained.examples, survey.columns)}
    of_patterns = [
        [
            PlotRequest("pattern", name, known[each.example], known.get(each.nearest_pass))  # type: ignore[arg-type]
            for each in explanation.patterns
        ]
        for name, explanation in explained.explanations.properties.items()
    ]
    with_patterns = list(in_turn(*of_patterns))[: _MOST_OF_A_KIND["pattern"]]
    yield from with_patterns
    plotted = {request.property for request in with_patterns}
    kinds: dict[Reason, dict[str, Recorded]] = {
        "worst": survey.worst_of,
        "closest": survey.closest_to,
    }
    for reason, chosen in kinds.items():
        found = [PlotRequest(reason, name, scenario) for name, scenario in chosen.items()]
        found.sort(key=lambda request: request.scenario.robustness[names.index(request.property)])
        found.sort(key=lambda request: request.property in plotted)  # Those with no plot yet first.
        if reason == "worst" or not survey.failed:
            yield from found[: _MOST_OF_A_KIND[reason]]


@dataclass(frozen=True)
class TracePlotter:
    validated: ValidatedModel
    auditor: Auditor

    def plotted_trace(self, request: PlotRequest) -> PlottedTrace:
        monitor = self.validated.monitor_of(request.property)
        judgement = outcome_of(monitor, self.auditor.recheck(request.scenario).run).judgement
        shown = self._shown(request.scenario, request.property)
        beside = request.beside and self._shown(request.beside, request.property)
        read = monitor.signals[request.property]
        quantities = list(shown.compared.with_fewer_quantities().quantities)
        signals = _telling(read, shown.trajectory, beside.trajectory if beside else None)
        signals += [name for name in quantities if name not in signals]
        for each in filter(None, (shown, beside)):
            each.trajectory = each.trajectory.of_signals(signals)
            each.compared = each.compared.of_quantities(quantities)
        return PlottedTrace(
            reason=request.reason,
            property=request.property,
            shown=shown,
            beside=beside,
            failed_at=None if all(judgement.holds) else judgement.failed_at,
        )

    def _shown(self, before: Recorded, name: str) -> Shown:
        validated, run = self.validated, self.auditor.recheck(before).run
        return Shown(
            scenario=before.scenario,
            inputs=describe(validated.model.inputs, run.codes, validated.model.quantum),
            robustness=before.robustness[validated.monitor.names.index(name)],
            trajectory=trajectory_of(validated.host, run),
            compared=compared_in(validated.monitor, [name], run),
        )


def _telling(read: list[str], one: Trajectory, other: Trajectory | None) -> list[str]:
    """The inputs that differ, are read or change, and the outputs that are read."""

    def dullness(name: str) -> tuple[bool, ...]:
        values = one.inputs[name]
        return not other or other.inputs[name] == values, name not in read, len(set(values)) == 1

    outputs = [name for name in read if name in one.outputs] or list(one.outputs)
    return [*sorted(one.inputs, key=dullness)[:_MOST_SIGNALS], *outputs[:_MOST_SIGNALS]]
