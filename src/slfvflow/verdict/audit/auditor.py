"""Simulate outcomes afresh, and keep what came of that."""

from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.validation.audit_history import Disagreement
from slfvflow.simulation.outcome import Outcome
from slfvflow.simulation.recheck import Recheck, Recorded, differs_by_rounding, recheck
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.machine import processor_kind
from slfvflow.verdict.audit.ranges import RangeFinder

_MOST_BYTES_KEPT = 500_000_000


class Auditor:
    def __init__(
        self, validated: ValidatedModel, snapshots: Snapshots, processors: list[str]
    ) -> None:
        self._validated, self._snapshots = validated, snapshots
        self.other_processors = [kind for kind in processors if kind != processor_kind()]
        self.rechecked: dict[int | str, tuple[Recorded, Outcome]] = {}
        self.disagreements: list[Disagreement] = []
        model, grid = validated.model, validated.validation.grid
        self.ranges = RangeFinder(model.outputs, grid, model.horizon)
        self._kept: dict[int | str, Recheck] = {}

    def recheck(self, recorded: Recorded) -> Recheck:
        scenario, validated = recorded.scenario, self._validated
        if scenario in self._kept:
            return self._kept[scenario]
        codes = validated.scenarios.find(str(scenario))
        found = recheck(validated, recorded, codes, validated.model.config.tolerance)
        if found.difference and scenario not in [each.scenario for each in self.disagreements]:
            is_rounding = self.other_processors and differs_by_rounding(recorded, found.outcome)
            blamed = None if is_rounding else self._snapshots
            text = f"scenario {scenario}: {found.difference}"
            self.disagreements.append(Disagreement(scenario=scenario, text=text, snapshots=blamed))
        self.rechecked[scenario] = recorded, found.outcome
        self.ranges.add(found.run)
        if (len(self._kept) + 1) * found.run.samples.nbytes > _MOST_BYTES_KEPT:
            self._kept.clear()
        self._kept[scenario] = found
        return found
