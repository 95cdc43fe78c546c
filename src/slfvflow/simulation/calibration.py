"""Time each command on the real model, over random scenarios cut at random places."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, cycle
from statistics import fmean, median

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Command
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.results.records import Timings
from slfvflow.simulation.executor import Executor, straight_runs
from slfvflow.support.arrays import Ints

_ENOUGH_SECONDS = 1.5
_ENOUGH_SCENARIOS = 5
_MOST_STATES_WEIGHED = 200
_STORES_ON_A_PATH = 10
_STEPS_PLAYED_AGAIN = 2


def calibrate(
    simulator: Simulator, kind: Snapshots, scenarios: Sequence[Ints], seconds: float
) -> Timings:
    """Ends when the means have settled; a slow model is cut off after about `seconds`."""
    watch = _Stopwatch(simulator, kind, seconds)
    finished: Ints | None = None
    for tried, codes in enumerate(cycle(scenarios), start=1):
        with suppress(ModelError):
            if watch.time_scenario(codes):
                finished = codes
        settled = watch.elapsed() > _ENOUGH_SECONDS and tried >= _ENOUGH_SCENARIOS
        if (settled or watch.elapsed() > seconds) and (watch.runs or tried >= len(scenarios)):
            break

    trip = median(watch.times["trip"] or [0.0])
    store, load, free = (
        max(0.0, fmean(watch.times[name] or [0.0]) - trip) for name in ("store", "load", "free")
    )
    run, step = _fit_runs(watch.runs, trip)
    process_bytes, state_bytes = _weigh(simulator, scenarios[0], store + step)
    timings = Timings(
        step=step,
        run=run,
        store=store + free,
        load=load,
        output=trip,
        state_bytes=state_bytes,
        process_bytes=process_bytes,
        commands=len(watch.runs) + sum(map(len, watch.times.values())),
    )
    if kind != "replay" and finished is not None and step * len(finished) < _ENOUGH_SECONDS:
        timings.output = max(trip, _time_output(simulator, finished, timings))
    return timings


class _Stopwatch:
    def __init__(self, simulator: Simulator, kind: Snapshots, seconds: float) -> None:
        self._simulator, self._kind, self._seconds = simulator, kind, seconds
        self._started = time.perf_counter()
        self.runs: list[tuple[int, float]] = []
        self.times: dict[str, list[float]] = defaultdict(list)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def time_scenario(self, codes: Ints) -> bool:
        """False if time ran out on the way."""
        if 0 in self._simulator.held and 1 not in self._simulator.held:
            self._time("load", [(LOAD, 0, 0)])
        else:
            self._simulator.restart()
            self._time("store", [(STORE, 0, 0)])
            self._time("load", [(LOAD, 0, 0)])
        for code, steps in self._pieces(codes):
            self.runs.append((steps, self._time("", [(RUN, code, steps)])))
            self._time("trip", [])
            self._time("store", [(STORE, 1, 0)])
            if self._kind != "replay":  # there a LOAD would repeat every step
                self._time("load", [(LOAD, 1, 0)])
            self._time("free", [(FREE, 1, 0)])
            if self.elapsed() > self._seconds and len(self.runs) > 1:
                return False
        return True

    def _pieces(self, codes: Ints) -> Iterator[tuple[int, int]]:
        """The scenario's RUNs, cut to varied lengths that fit the time left."""
        for _, code, left in straight_runs(codes):
            while left:
                last_steps, last_seconds = self.runs[-1] if self.runs else (1, np.inf)
                affordable = int((self._seconds - self.elapsed()) / last_seconds * last_steps)
                steps = max(1, min(left, 1 << len(self.runs) % 6, affordable))
                yield code, steps
                left -= steps

    def _time(self, name: str, request: list[Command]) -> float:
        start = time.perf_counter()
        self._simulator.execute(request)
        seconds = time.perf_counter() - start
        if name:
            self.times[name].append(seconds)
        return seconds


def _fit_runs(runs: list[tuple[int, float]], trip: float) -> tuple[float, float]:
    """Seconds a RUN and a step. The first RUN is left out, as it may compile or load code."""
    steps, seconds = np.array(runs[1:] or runs or [(1, 0.0)]).T
    seconds = np.maximum(seconds - trip, 0)
    run = 0.0
    if len(set(steps)) > 1:
        run = np.clip(np.polyfit(steps, seconds, 1)[1], 0, seconds.mean())
    return float(run), max(float((seconds - run).sum() / steps.sum()), 1e-9)


def _time_output(simulator: Simulator, codes: Ints, timings: Timings) -> float:
    """Play the end of one scenario again and again, and take away the time of its commands."""
    stem, ending = codes[:-_STEPS_PLAYED_AGAIN], codes[-_STEPS_PLAYED_AGAIN:]
    first: list[Command] = []
    for state, part in enumerate(np.array_split(stem, _STORES_ON_A_PATH)):
        first += [*straight_runs(part), (STORE, state, 0)]
    runs = [(RUN, code, 1) for code in ending.tolist()]
    again = [(LOAD, state, 0), *runs[:1], (STORE, state + 1, 0), *runs[1:], (OUTPUT, 0, 0)]
    simulator.restart()
    outcomes = Executor(simulator).play(chain(first, cycle([*again, (FREE, state + 1, 0)])))
    next(outcomes)
    played, start = 0, time.perf_counter()
    while not played or time.perf_counter() - start < _ENOUGH_SECONDS / 3:
        next(outcomes)
        played += 1
    commands = len(runs) * (timings.run + timings.step) + timings.store + timings.load
    return (time.perf_counter() - start) / played - commands


def _weigh(simulator: Simulator, codes: Ints, seconds_each: float) -> tuple[int, int]:
    """The bytes of the model's processes, and what one stored state adds to them."""
    count = max(1, min(_MOST_STATES_WEIGHED, int(_ENOUGH_SECONDS / 4 / seconds_each)))
    simulator.restart()
    before = simulator.resident_bytes()
    with suppress(ModelError):
        simulator.execute([(RUN, int(codes[0]), 1)])
        before = simulator.resident_bytes()
        simulator.execute([(STORE, state, 0) for state in range(count)])
    return before, max(0, simulator.resident_bytes() - before) // count
