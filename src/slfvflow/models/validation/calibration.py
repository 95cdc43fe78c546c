"""Time each command on the real model, over a sample of scenarios cut at varied places."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE, Command, runs
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.models.validation.cost_sample import CostSample
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Floats, Ints

_ENOUGH_SECONDS = 0.4
"""Once the whole sample has been timed."""
_SECONDS_FOR_WEIGHING = 0.4
_FEWEST_SCENARIOS = 5
_SHARE_OF_THE_STUDY = 0.03
_MOST_STATES_WEIGHED = 200
_MOST_SPENT_ON_A_RUN = 0.95
"""Noise in the fit must not leave a step with no time at all."""


class _TimedRun(NamedTuple):
    scenario: int
    """Its number in the sample."""
    steps: int
    seconds: float
    weight: float
    """How often the campaigns have such steps."""


def calibrate(simulator: Simulator, kind: Snapshots, sample: CostSample, seconds: float) -> Timings:
    """Ends when the means have settled, or sooner if the study is short.

    A slow model is cut off after about `seconds`.
    """
    watch, scenarios = _Stopwatch(simulator, kind, seconds, sample.step_weights), sample.scenarios
    for tried, (number, codes) in enumerate(cycle(enumerate(scenarios)), start=1):
        with suppress(ModelError):
            watch.time_scenario(number, codes)
        may_end = watch.elapsed() > seconds or _has_settled(watch, tried, sample)
        if may_end and (watch.runs or tried >= len(scenarios)):
            break

    trip = median(watch.times["trip"] or [0.0])
    store, load, free = (
        max(0.0, fmean(watch.times[name] or [0.0]) - trip) for name in ("store", "load", "free")
    )
    run, step = _fit_runs(watch.runs, trip)
    process_bytes, state_bytes = _weigh(simulator, scenarios[0], store + step)
    return Timings(
        step=step,
        run=run,
        store=store + free,
        load=load,
        start=median(watch.starts or [0.0]),
        state_bytes=state_bytes,
        process_bytes=process_bytes,
        commands=len(watch.runs) + sum(map(len, watch.times.values())),
        scenario_costs=_scenario_costs(watch.runs, trip),
    )


def _has_settled(watch: "_Stopwatch", tried: int, sample: CostSample) -> bool:
    if tried < _FEWEST_SCENARIOS:
        return False
    seconds_per_scenario = sum(run.weight * run.seconds for run in watch.runs) / tried
    affordable = _SHARE_OF_THE_STUDY * seconds_per_scenario * sample.population
    if tried < len(sample.scenarios):  # Those that are left may be the expensive ones.
        return watch.elapsed() > affordable
    return watch.elapsed() > min(affordable, _ENOUGH_SECONDS)


class _Stopwatch:
    def __init__(
        self, simulator: Simulator, kind: Snapshots, seconds: float, step_weights: Floats
    ) -> None:
        self._step_weights = step_weights
        self._simulator, self._kind, self._seconds = simulator, kind, seconds
        self._started = time.perf_counter()
        self._first: int | None = None
        """The code for which state 0 was stored, if it is still there."""
        self.starts: list[float] = []
        self._scenario: list[int] = []
        self.runs: list[_TimedRun] = []
        self.times: dict[str, list[float]] = defaultdict(list)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def time_scenario(self, number: int, codes: Ints) -> None:
        self._scenario = codes.tolist()
        simulator, first = self._simulator, int(codes[0])
        if self._first is None or not simulator.host.model.starts_alike(self._first, first):
            self._first, before = None, simulator.start_seconds
            simulator.restart(first)
            self.starts.append(simulator.start_seconds - before)
            self._time("store", [(STORE, 0, 0)])
        self._first = None  # It stays so if the model fails.
        self._time("load", [(LOAD, 0, 0)])
        step = 0
        for code, steps in self._pieces(codes):
            seconds = self._time("", [(RUN, code, steps)])
            weight = float(self._step_weights[step : step + steps].mean())
            self.runs.append(_TimedRun(number, steps, seconds, weight))
            step += steps
            self._time("trip", [])
            self._time("store", [(STORE, 1, 0)])
            if self._kind != "replay":  # there a LOAD would repeat every step
                self._time("load", [(LOAD, 1, 0)])
            self._time("free", [(FREE, 1, 0)])
            if self.elapsed() > self._seconds and len(self.runs) > 1:
                break
        self._first = first

    def _pieces(self, codes: Ints) -> Iterator[tuple[int, int]]:
        """The scenario's RUNs, cut to varied lengths that fit the time left."""
        for _, code, left in runs(codes):
            while left:
                step_seconds = self.runs[-1].seconds / self.runs[-1].steps if self.runs else np.inf
                affordable = int((self._seconds - self.elapsed()) / step_seconds)
                steps = max(1, min(left, 1 << len(self.runs) % 6, affordable))
                yield code, steps
                left -= steps

    def _time(self, name: str, request: list[Command]) -> float:
        before = self._simulator.seconds
        self._simulator.execute(request, self._scenario)
        seconds = self._simulator.seconds - before
        if name:
            self.times[name].append(seconds)
        return seconds


def _columns(timed: list[_TimedRun], trip: float) -> tuple[Floats, Floats, Floats, Floats]:
    """The first RUN is left out, as it may compile or load code."""
    scenarios, steps, seconds, weights = np.array(
        timed[1:] or timed or [_TimedRun(0, 1, 0.0, 1.0)]
    ).T
    return scenarios, steps, np.maximum(seconds - trip, 0), weights


def _fit_runs(timed: list[_TimedRun], trip: float) -> tuple[float, float]:
    """Seconds a RUN and a step."""
    _, steps, seconds, weights = _columns(timed, trip)
    run = 0.0
    if len(set(steps)) > 1:
        intercept = np.polyfit(steps, seconds, 1, w=np.sqrt(weights))[1]
        run = np.clip(intercept, 0, _MOST_SPENT_ON_A_RUN * np.average(seconds, weights=weights))
    step = np.dot(weights, seconds - run) / np.dot(weights, steps)
    return float(run), max(float(step), 1e-8)


def _scenario_costs(timed: list[_TimedRun], trip: float) -> list[float]:
    """One that failed at once counts as the mean."""
    scenarios, steps, seconds, weights = _columns(timed, trip)
    own_seconds = np.bincount(scenarios.astype(int), weights * seconds)
    own_steps = np.bincount(scenarios.astype(int), weights * steps)
    at_mean_cost = own_steps * own_seconds.sum() / own_steps.sum()
    costs = np.divide(own_seconds, at_mean_cost, np.ones_like(own_steps), where=at_mean_cost > 0)
    return costs.round(2).tolist()


def _weigh(simulator: Simulator, codes: Ints, seconds_each: float) -> tuple[int, int]:
    """The bytes of the model's processes, and what one stored state adds to them."""
    count = max(1, min(_MOST_STATES_WEIGHED, int(_SECONDS_FOR_WEIGHING / seconds_each)))
    resident_bytes = simulator.host.resident_bytes
    try:
        simulator.restart(int(codes[0]))
        simulator.execute([(RUN, int(codes[0]), 1)])
        before = resident_bytes()
        simulator.execute([(STORE, state, 0) for state in range(count)])
    except ModelError:
        return resident_bytes(), 0
    return before, max(0, resident_bytes() - before) // count
