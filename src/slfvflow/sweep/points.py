"""Plan some slices of a scenario set under each combination of the sweep's values."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from slfvflow.campaign.file import write_campaign
from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig, Costs, Order
from slfvflow.config.study import SweepConfig
from slfvflow.estimation.cost_model import relative_costs
from slfvflow.planning.planner import plan
from slfvflow.results.records import Timings
from slfvflow.scenarios.slice import ScenarioSet, Slice
from slfvflow.support.arrays import Longs
from slfvflow.support.randomness import stream

Row = dict[str, Any]

_FEWEST_SLICES = 2
_MOST_SLICES = 64


@dataclass(frozen=True)
class _Planned:
    tallies: list[Tally]
    seconds: float

    def total(self, field: str) -> int:
        return sum(getattr(tally, field) for tally in self.tallies)

    @property
    def peak_memory(self) -> int:
        return max(tally.peak_memory for tally in self.tallies)


@dataclass
class Sweeper:
    scenarios: ScenarioSet
    sweep: SweepConfig
    campaigns: CampaignsConfig
    timings: Timings
    seed: int
    scratch: Path

    def rows(self, cuts: Longs) -> Iterator[Row]:
        count = len(cuts) - 1
        affordable = self.sweep.effort * count // self.scenarios.count
        wanted = min(max(affordable, _FEWEST_SLICES), _MOST_SLICES)
        if affordable >= count:
            wanted = count
        start = time.process_time()
        chosen = {
            number: self.scenarios.slice(*cuts[number : number + 2].tolist())
            for number in stream(self.seed, "sweep", count).permutation(count)[:wanted].tolist()
        }
        reading = time.process_time() - start
        scale = self.scenarios.count / sum(map(len, chosen.values()))
        for order in dict.fromkeys(self.sweep.orders or [self.campaigns.order]):
            for row, planned in self._points(chosen, order):
                yield {
                    "scenarios": self.scenarios.count,
                    "slices": count,
                    "planned_slices": len(chosen),
                    **row,
                    "peak_memory": planned.peak_memory,
                    "peak_bytes": planned.peak_memory * self.timings.state_bytes,
                    "steps": round(planned.total("steps") * count / len(chosen)),
                    "planning_seconds": (reading + planned.seconds) * scale,
                }

    def _points(self, chosen: dict[int, Slice], order: Order) -> Iterator[tuple[Row, _Planned]]:
        known: dict[CampaignsConfig, _Planned] = {}

        def planned(**changes: Any) -> _Planned:
            config = self.campaigns.model_copy(update={"order": order, **changes})
            if config.planner != "lookahead":  # the others read no costs, so one plan serves all
                config = config.model_copy(update={"costs": Costs()})
            if config not in known:
                known[config] = self._plan(chosen, config)
            return known[config]

        m_star = max(1, planned(planner="heuristic", memory="unlimited").peak_memory)
        for planner, memory, factor in product(
            dict.fromkeys(self.sweep.planners or [self.campaigns.planner]),
            dict.fromkeys(["1", *self.sweep.memories, "100%"]),
            dict.fromkeys(self.sweep.cost_factors),
        ):
            timings = self.timings.model_copy(
                update={"store": self.timings.store * factor, "load": self.timings.load * factor}
            )
            states = _states(memory, m_star)
            result = planned(planner=planner, memory=states, costs=relative_costs(timings))
            seconds = [_seconds(tally, timings) for tally in result.tallies]
            point = {"order": order, "planner": planner, "cost_factor": factor, "memory": memory}
            yield (
                {
                    **point,
                    "m_star": m_star,
                    "states": states,
                    "wall_seconds": max(seconds),
                    "slice_seconds": float(np.mean(seconds)),
                },
                result,
            )

    def _plan(self, chosen: dict[int, Slice], config: CampaignsConfig) -> _Planned:
        start, tallies = time.process_time(), []
        for number, scenarios in chosen.items():
            order = slice_order(scenarios, config, self.seed, number)
            blocks = plan(scenarios.suffixes, order, config)
            tallies.append(write_campaign(self.scratch / "campaign.zst", scenarios, blocks))
        return _Planned(tallies, time.process_time() - start)


def _states(memory: str, m_star: int) -> int:
    if memory.endswith("%"):
        return max(1, math.ceil(float(memory[:-1]) * m_star / 100))
    return m_star if memory == "unlimited" else int(memory)


def _seconds(tally: Tally, timings: Timings) -> float:
    counts = (tally.steps, tally.runs, tally.stores, tally.loads, tally.outputs)
    return float(np.dot(counts, timings.per_command()))
