"""The last single job before simulation: it estimates the study, and finds its journals."""

import time
from itertools import chain, cycle, islice
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Command
from slfvflow.config.digests import ModelSettings, PlanSettings, PropertySettings
from slfvflow.models.sources import Sources
from slfvflow.results.folder import Results
from slfvflow.results.records import Calibration, Plan, SliceTable
from slfvflow.scenarios.slice import draw
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench, for_about
from slfvflow.simulation.estimate import estimate
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.inheritance import inherit
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, prune
from slfvflow.support.randomness import stream

_SAMPLES_WORTH_TIMING = 20_000
"""With fewer in the plan, loading the monitor's kernel would take longer than all its work."""
_USUAL_HANDLING_SECONDS = 30e-6
_TIMED_SECONDS = 0.2
_TRIED_FOR_A_VIOLATION = 20


def prepare_simulation(
    results: Results, model: ModelSettings, properties: PropertySettings, planning: PlanSettings
) -> None:
    plan, calibration = Plan.read(results.plan), Calibration.read(results.calibration)
    with Bench(results, model, properties) as bench:
        monitor, validation = bench.monitor, bench.validation  # This refuses wrong names.
        if validation.never_finished and not _shows_a_violation(bench):
            raise UserError(validation.never_finished)
        each_scenario, each_step = _USUAL_HANDLING_SECONDS, 0.0
        if plan.steps * monitor.grid.samples_a_step > _SAMPLES_WORTH_TIMING:
            each_scenario, each_step = _handling_seconds(bench)
    for timings in calibration.timings.values():
        timings.output += each_scenario
        timings.step += each_step
        timings.state_bytes += monitor.state_bytes
    estimated = estimate(
        plan, SliceTable.read(results.slices), calibration, planning.campaigns.costs
    )

    # Outcomes from one kind of snapshot are void once validation has rejected it.
    grid = [validation.grid.period, validation.grid.step, validation.grid.start_time]
    facts = [model.identity(), model.simulator.snapshots, validation.trusted[0]]
    fingerprint = digest([*facts, validation.outputs, grid, properties.digest(), plan.digest])
    journals = Journals.find(results, fingerprint, model.simulator.home)
    if not journals.folder.exists():
        inherit(results, journals, model, properties)
    journals.add_sources(Sources.read(results.sources))
    journals.choose(results)
    estimated.write(results.estimate)
    prune(results.outcomes, keep=[])


def _shows_a_violation(bench: Bench) -> bool:
    """A model that finishes no scenario is still worth a study if it breaks a property first."""
    drawn = draw(bench.scenarios, _TRIED_FOR_A_VIOLATION, stream(bench.settings.seed, "check"))
    tried = for_about(bench.model.config.check.seconds / 4, drawn)
    return not all(all(bench.from_fresh_start(codes)[0].judgement.holds) for codes in tried)


def _handling_seconds(bench: Bench) -> tuple[float, float]:
    """What the executor and the monitor add to a scenario and to a step, timed with no model."""
    monitor, horizon = bench.monitor, bench.model.horizon
    samples = np.zeros((horizon * monitor.grid.samples_a_step, len(bench.model.outputs)))

    def execute(commands: list[Command]) -> Any:
        steps = sum(steps for opcode, _, steps in commands if opcode == RUN)
        return samples[: steps * monitor.grid.samples_a_step]

    def seconds_each(own_steps: int) -> float:
        host = SimpleNamespace(started=SimpleNamespace(warnings=[]))
        idle = SimpleNamespace(host=host, warnings=[], execute=execute, stop=lambda: None)
        stem = [(RUN, 0, horizon - own_steps), (STORE, 0, 0)]
        ending = [(RUN, 0, own_steps - 1), (STORE, 1, 0), (RUN, 0, 1), (OUTPUT, 0, 0), (FREE, 1, 0)]
        commands = chain(stem, cycle([*ending, (LOAD, 0, 0)]))
        outcomes = Executor(cast(Any, idle), monitor).play(commands)
        next(outcomes)
        start = time.perf_counter()
        played = sum(1 for _ in for_about(_TIMED_SECONDS / 2, islice(outcomes, 5000)))
        return (time.perf_counter() - start) / played

    few = min(2, horizon)
    short, whole = seconds_each(few), seconds_each(horizon)
    each_step = max(0.0, whole - short) / max(1, horizon - few)
    return max(0.0, short - few * each_step), each_step
