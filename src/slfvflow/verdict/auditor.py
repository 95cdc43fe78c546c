"""Simulate outcomes again from a fresh start, with no campaign and no stored state."""

from typing import NamedTuple

from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.distrust import Disagreement
from slfvflow.models.model import Trace
from slfvflow.simulation.bench import Bench, Recorded, differs_by_rounding
from slfvflow.simulation.outcome import Outcome
from slfvflow.support.arrays import Ints
from slfvflow.support.machine import processor_kind
from slfvflow.verdict.ranges import RangeFinder

_MOST_BYTES_KEPT = 500_000_000


class Repeat(NamedTuple):
    codes: Ints
    trace: Trace
    outcome: Outcome


class Auditor:
    def __init__(self, bench: Bench, snapshots: Snapshots, processors: list[str]) -> None:
        self._bench, self._snapshots = bench, snapshots
        self.other_processors = [kind for kind in processors if kind != processor_kind()]
        self.repeated: dict[int | str, tuple[Recorded, Outcome]] = {}
        self.disagreements: list[Disagreement] = []
        self.ranges = RangeFinder(bench.model.outputs, bench.validation.grid, bench.model.horizon)
        self._kept: dict[int | str, Repeat] = {}

    def repeat(self, before: Recorded) -> Repeat:
        if found := self._kept.get(before.scenario):
            return found
        bench = self._bench
        codes = bench.scenarios.find(str(before.scenario))
        now, trace = bench.from_fresh_start(codes)
        if difference := bench.difference(before, now, bench.model.config.tolerance):
            is_rounding = self.other_processors and differs_by_rounding(before, now)
            text = f"scenario {before.scenario}: {difference}"
            blamed = None if is_rounding else self._snapshots
            if before.scenario not in [each.scenario for each in self.disagreements]:
                self.disagreements.append(
                    Disagreement(scenario=before.scenario, text=text, snapshots=blamed)
                )
        self.repeated[before.scenario] = before, now
        self.ranges.add(trace)
        if (len(self._kept) + 1) * trace.samples.nbytes > _MOST_BYTES_KEPT:
            self._kept.clear()
        self._kept[before.scenario] = Repeat(codes, trace, now)
        return self._kept[before.scenario]
