"""The cost model: a campaign takes the sum of its commands' mean times."""

import numpy as np

from slfvflow.config.campaign_keys import Costs
from slfvflow.config.simulator_keys import MOST_FORKS, Snapshots
from slfvflow.results.records import Calibration, Estimate, Plan, SliceTable, Timings
from slfvflow.support import wording
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

_SCENARIO_BYTES = 200
_STATE_BOOKKEEPING_BYTES = 2000
_WORTH_MENTIONING = 0.05
_NOTICEABLE_SECONDS = 10


def estimate(plan: Plan, slices: SliceTable, calibration: Calibration, pinned: Costs) -> Estimate:
    """For the fastest kind of snapshot that passed validation and can hold the plan's states."""
    usable = {
        kind: _seconds(slices, kind, timings, calibration.runs_per_step)
        for kind, timings in calibration.timings.items()
        if kind != "fork" or plan.peak_memory < MOST_FORKS  # a failing model takes one more
    }
    if not usable:
        raise UserError(f"simulator.snapshots: {_too_many_forks(plan)}")
    kind = min(usable, key=lambda kind: usable[kind].sum())
    timings, seconds = calibration.timings[kind], float(usable[kind].sum())
    restart = seconds
    if plan.steps < plan.restart_steps:
        restart = float(_restart_seconds(slices, timings, calibration.runs_per_step).sum())
    costs = relative_costs(timings)
    states = plan.peak_memory * (timings.state_bytes + _STATE_BOOKKEEPING_BYTES)
    # Only a STORE dearer than a step can fail to pay, and pinning saves at most their time.
    dear = costs.store > 1 and plan.stores * timings.store > max(
        _WORTH_MENTIONING * seconds, _NOTICEABLE_SECONDS
    )
    return Estimate(
        cpu_seconds=seconds,
        wall_seconds=usable[kind].max(),
        restart_cpu_seconds=restart,
        speedup=restart / seconds,
        slice_bytes=timings.process_bytes + states + max(slices.scenarios) * _SCENARIO_BYTES,
        snapshots=kind,
        snapshots_reason=_reason(kind, usable, plan, calibration),
        timings=timings,
        costs=costs,
        pin_costs=dear and kind != "replay" and pinned.store / pinned.step < costs.store / 2,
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
