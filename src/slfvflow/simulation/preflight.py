"""The stages before simulation: check the model, time it, and estimate the study."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from slfvflow.campaign.checker import find_fault
from slfvflow.campaign.commands import Block
from slfvflow.config.digests import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    require_unchanged,
)
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import Model
from slfvflow.models.simulator import Simulator
from slfvflow.models.validation import ModelCheck, check_model
from slfvflow.properties.monitor import Monitor
from slfvflow.results.folder import Results
from slfvflow.results.records import Calibration, Plan, SliceTable
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.scenarios.slice import draw
from slfvflow.simulation.calibration import calibrate
from slfvflow.simulation.estimate import estimate
from slfvflow.simulation.executor import straight_runs
from slfvflow.support.arrays import Ints
from slfvflow.support.parallel import on_one_core
from slfvflow.support.randomness import Purpose, stream

_FEWEST_DRAWN = 100
_CALIBRATION_SHARE = 0.5
"""Of the model check's time."""


def open_model(results: Results, settings: ModelSettings) -> Model:
    require_unchanged(settings.files)
    config = settings.simulator
    if config.fmu and config.fmu.is_dir():
        config = config.model_copy(update={"fmu": results.built_fmu.absolute()})
    return Model(config, open_scenarios(results).inputs, settings.quantum)


@contextmanager
def start_simulator(results: Results, model: Model, snapshots: Snapshots) -> Iterator[Simulator]:
    """A separate program may use several cores well, so it is left free to."""
    outputs = tuple(ModelCheck.read(results.check).outputs)
    with (
        on_one_core() if model.config.can_fork else nullcontext(),
        Simulator(model, snapshots, outputs) as simulator,
    ):
        yield simulator


def open_monitor(results: Results, model: Model, settings: PropertySettings) -> Monitor:
    outputs = ModelCheck.read(results.check).outputs
    return Monitor(settings.properties, outputs, model.inputs, model.quantum)


def check(results: Results, settings: ModelSettings) -> None:
    scenarios = _draw(results, settings, "check")
    check_model(open_model(results, settings), scenarios, settings.seed).write(results.check)


def time_commands(results: Results, settings: ModelSettings) -> None:
    model, checked = open_model(results, settings), ModelCheck.read(results.check)
    scenarios = _draw(results, settings, "calibration")
    seconds = model.config.check.seconds * _CALIBRATION_SHARE / len(checked.trusted)
    timings = {}
    for kind in checked.trusted:
        with start_simulator(results, model, kind) as simulator:
            timings[kind] = calibrate(simulator, kind, scenarios, seconds)
    runs = sum(len(straight_runs(codes)) for codes in scenarios)
    runs_per_step = runs / sum(map(len, scenarios))
    Calibration(timings=timings, runs_per_step=runs_per_step).write(results.calibration)


def estimate_study(
    results: Results, model: ModelSettings, properties: PropertySettings, planning: PlanSettings
) -> None:
    """Also the last single job before simulation: it refuses wrong names, and compiles kernels."""
    monitor = open_monitor(results, open_model(results, model), properties)
    checking = _time_monitor(results, monitor)
    calibration = Calibration.read(results.calibration)
    for timings in calibration.timings.values():
        timings.output += checking
    plan, slices = Plan.read(results.plan), SliceTable.read(results.slices)
    estimate(plan, slices, calibration, planning.campaigns.costs).write(results.estimate)

    first = open_scenarios(results).slice(0, min(4, plan.distinct_scenarios)).suffixes
    nothing = Block(np.empty(0, np.uint8), *np.empty((4, 0), np.int32))
    find_fault([nothing], first, np.zeros(1, np.int32), 1)


def _draw(results: Results, settings: ModelSettings, purpose: Purpose) -> list[Ints]:
    count = max(_FEWEST_DRAWN, settings.simulator.check.scenarios)
    return draw(open_scenarios(results), count, stream(settings.seed, purpose))


def _time_monitor(results: Results, monitor: Monitor) -> float:
    codes = np.zeros(open_scenarios(results).horizon, np.int32)
    samples = np.zeros((len(codes), len(ModelCheck.read(results.check).outputs)))
    times = []
    for _ in range(9):
        start = time.perf_counter()
        monitor.check(codes, samples)
        times.append(time.perf_counter() - start)
    return float(np.median(times))
