"""Time each command on the real model, over random scenarios cut at random places."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import cycle
from statistics import fmean, median

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE, Command, runs
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints

_ENOUGH_SECONDS = 1.5
_ENOUGH_SCENARIOS = 5
_SHARE_OF_THE_STUDY = 0.02
_MOST_STATES_WEIGHED = 200
_MOST_SPENT_ON_A_RUN = 0.95
"""Noise in the fit must not leave a step with no time at all."""


def calibrate(
    simulator: Simulator, kind: Snapshots, scenarios: Sequence[Ints], seconds: float, count: int
) -> Timings:
    """Ends when the means have settled, or sooner if a study of `count` scenarios is short.

    A slow model is cut off after about `seconds`.
    """
    watch = _Stopwatch(simulator, kind, seconds)
    for tried, codes in enumerate(cycle(scenarios), start=1):
        with suppress(ModelError):
            watch.time_scenario(codes)
        long_enough = watch.elapsed() > _ENOUGH_SECONDS or tried > _SHARE_OF_THE_STUDY * count
        settled = long_enough and tried >= _ENOUGH_SCENARIOS
        if (settled or watch.elapsed() > seconds) and (watch.runs or tried >= len(scenarios)):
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
    )


class _Stopwatch:
    def __init__(self, simulator: Simulator, kind: Snapshots, seconds: float) -> None:
        self._simulator, self._kind, self._seconds = simulator, kind, seconds
        self._started = time.perf_counter()
        self._first: int | None = None
        """The code for which state 0 was stored, if it is still there."""
        self.starts: list[float] = []
        self._scenario: list[int] = []
        self.runs: list[tuple[int, float]] = []
        self.times: dict[str, list[float]] = defaultdict(list)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def time_scenario(self, codes: Ints) -> None:
        self._scenario = codes.tolist()
        simulator, first = self._simulator, int(codes[0])
        if self._first is None or not simulator.host.model.starts_alike(self._first, first):
            self._first, before = None, simulator.start_seconds
            simulator.restart(first)
            self.starts.append(simulator.start_seconds - before)
            self._time("store", [(STORE, 0, 0)])
        self._first = None  # It stays so if the model fails.
        self._time("load", [(LOAD, 0, 0)])
        for code, steps in self._pieces(codes):
            self.runs.append((steps, self._time("", [(RUN, code, steps)])))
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
                last_steps, last_seconds = self.runs[-1] if self.runs else (1, np.inf)
                affordable = int((self._seconds - self.elapsed()) / last_seconds * last_steps)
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


def _fit_runs(timed: list[tuple[int, float]], trip: float) -> tuple[float, float]:
    """Seconds a RUN and a step. The first RUN is left out, as it may compile or load code."""
    steps, seconds = np.array(timed[1:] or timed or [(1, 0.0)]).T
    seconds = np.maximum(seconds - trip, 0)
    run = 0.0
    if len(set(steps)) > 1:
        run = np.clip(np.polyfit(steps, seconds, 1)[1], 0, _MOST_SPENT_ON_A_RUN * seconds.mean())
    return float(run), max(float((seconds - run).sum() / steps.sum()), 1e-8)


def _weigh(simulator: Simulator, codes: Ints, seconds_each: float) -> tuple[int, int]:
    """The bytes of the model's processes, and what one stored state adds to them."""
    count = max(1, min(_MOST_STATES_WEIGHED, int(_ENOUGH_SECONDS / 4 / seconds_each)))
    resident_bytes = simulator.host.resident_bytes
    try:
        simulator.restart(int(codes[0]))
        simulator.execute([(RUN, int(codes[0]), 1)])
        before = resident_bytes()
        simulator.execute([(STORE, state, 0) for state in range(count)])
    except ModelError:
        return resident_bytes(), 0
    return before, max(0, resident_bytes() - before) // count
