"""The cost model: a campaign takes the sum of its commands' mean times."""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import Costs
from slfvflow.config.simulator_keys import MOST_FORKS, Snapshots
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable, Timings
from slfvflow.support import wording
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

_SCENARIO_BYTES = 200
_RUN_BYTES = 20
_STATE_BOOKKEEPING_BYTES = 300
_USUAL_SLICE_SECONDS = 0.01
_USUAL_SCENARIO_SECONDS = 1.5e-6
_USUAL_VALUE_SECONDS = 5e-9


class Handling(NamedTuple):
    """The seconds that a job spends on each of these, besides the model's own."""

    slice: float = 0.0
    scenario: float = 0.0
    step: float = 0.0

    @classmethod
    def usual(cls, monitor: Monitor) -> "Handling":
        values = monitor.grid.samples_a_step * (monitor.width + monitor.instructions)
        return cls(_USUAL_SLICE_SECONDS, _USUAL_SCENARIO_SECONDS, values * _USUAL_VALUE_SECONDS)

    def times(self, factor: float) -> "Handling":
        return Handling(*(seconds * factor for seconds in self))

    def seconds(self, tally: Tally) -> float:
        return tally.outputs * self.scenario + tally.steps * self.step


def command_seconds(tally: Tally, timings: Timings) -> float:
    counts = tally.steps, tally.runs, tally.stores, tally.loads, tally.outputs
    return float(np.dot(timings.per_command(), counts))


def estimate(
    plan: Plan,
    slices: SliceTable,
    calibration: Calibration,
    handling: Handling,
    parameter_sets: int,
) -> Estimate:
    """For the fastest kind of snapshot that passed validation and can hold the plan's states."""
    handled = {
        kind: each.model_copy(
            update={"step": each.step + handling.step, "output": each.output + handling.scenario}
        )
        for kind, each in calibration.timings.items()
    }
    sizes = np.array(slices.scenarios)
    starts = np.minimum(sizes, 1 + (parameter_sets - 1) * sizes / sizes.sum())
    usable = {
        kind: _seconds(slices, kind, timings, calibration.runs_per_step)
        + (handling.slice + starts * timings.start)
        for kind, timings in handled.items()
        if kind != "fork" or plan.peak_memory < MOST_FORKS  # a failing model takes one more
    }
    if not usable:
        raise UserError(f"simulator.snapshots: {_too_many_forks(plan)}")
    kind = min(usable, key=lambda kind: usable[kind].sum())
    timings, seconds = handled[kind], float(usable[kind].sum())
    restart = seconds
    if plan.steps < plan.restart_steps:
        each_slice = _restart_seconds(slices, timings, calibration.runs_per_step) + handling.slice
        restart = float((each_slice + starts * timings.start).sum())
    states = plan.peak_memory * (timings.state_bytes + _STATE_BOOKKEEPING_BYTES)
    campaign = max(slices.scenarios) * _SCENARIO_BYTES + max(slices.runs) * _RUN_BYTES
    return Estimate(
        cpu_seconds=seconds,
        wall_seconds=usable[kind].max(),
        restart_cpu_seconds=restart,
        speedup=restart / seconds,
        slice_bytes=timings.process_bytes + states + campaign,
        snapshots=kind,
        snapshots_reason=_reason(kind, usable, plan, calibration),
        timings=timings,
        costs=relative_costs(timings),
        settings=parameter_sets,
    )


def relative_costs(timings: Timings) -> Costs:
    """In steps. A STORE also cuts a RUN in two."""
    store, load = (timings.store + timings.run) / timings.step, timings.load / timings.step
    return Costs(step=1, store=float(f"{store:.2g}"), load=float(f"{load:.2g}"))


def _seconds(slices: SliceTable, kind: Snapshots, timings: Timings, runs_per_step: float) -> Floats:
    if kind == "replay":
        return _restart_seconds(slices, timings, runs_per_step)
    counts = [slices.steps, slices.runs, slices.stores, slices.loads, slices.scenarios]
    times = np.array(timings.per_command())
    return times @ np.array(counts, np.float64)


def _restart_seconds(slices: SliceTable, timings: Timings, runs_per_step: float) -> Floats:
    times = np.array([timings.step + timings.run * runs_per_step, timings.load + timings.output])
    return times @ np.array([slices.restart_steps, slices.scenarios], np.float64)


def _reason(
    kind: Snapshots, usable: dict[Snapshots, Floats], plan: Plan, calibration: Calibration
) -> str:
    others = [
        f"{other} would take {wording.duration(seconds.sum())}"
        for other, seconds in usable.items()
        if other != kind
    ]
    if "fork" in calibration.timings.keys() - usable.keys():
        others.append(_too_many_forks(plan))
    return "; ".join([f"{kind} snapshots passed validation", *others])


def _too_many_forks(plan: Plan) -> str:
    return (
        f"fork holds at most {MOST_FORKS} states, and the plan stores {plan.peak_memory:,}: "
        f"to use it, set campaigns.memory below that, best with order: rotated"
    )
