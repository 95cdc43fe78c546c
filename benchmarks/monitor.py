"""What a new sample costs the monitor, and the size of its state, as the horizon grows tenfold.

usage: python benchmarks/monitor.py

A scenario is fed a step at a time, as when a state is stored after each, and then judged. Times are
CPU time, the best of several rounds in which the two horizons take turns.
"""

import time
import timeit
from collections.abc import Callable

import numpy as np

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.grid import Grid

SAMPLES_A_STEP = 100
HORIZONS = (100, 1000)
ROUNDS = 25
FORMULAS = (
    "always(x < 2)",
    "always(u == 1 -> eventually[0:2](x < 2))",
    "always(once[0:2](u == 1) -> historically(x < 2))",
    "always(x < 2 since[1:inf] x < 2)",
    "always(u == 1 -> eventually(x < 2))",
)


def feeder(formula: str, horizon: int) -> Callable[[], int]:
    """A function that monitors a scenario, and gives the bytes of its last state."""
    settings, inputs = PropertySettings(properties={"p": formula}), InputSpace(("u",), ((0,), (1,)))
    monitor = Monitor(settings, inputs, ["x"], {"x": 0}, Grid(1, 1 / SAMPLES_A_STEP), horizon)
    random = np.random.default_rng(1)
    codes = random.integers(0, 2, (horizon, 1), np.int32).repeat(SAMPLES_A_STEP, axis=1)
    steps = list(zip(codes, random.random((horizon, SAMPLES_A_STEP, 1)), strict=True))

    def feed() -> int:
        state = monitor.start(0)
        for step in steps[:-1]:
            state = monitor.advance(state, *step)
        monitor.judge(state, *steps[-1])
        return state.nbytes

    return feed


def nanoseconds(feed: Callable[[], int], horizon: int) -> float:
    repeats = max(HORIZONS) // horizon
    seconds = timeit.timeit(feed, timer=time.process_time, number=repeats)
    return 1e9 * seconds / (repeats * horizon * SAMPLES_A_STEP)


if __name__ == "__main__":
    for formula in FORMULAS:
        feeders = [feeder(formula, horizon) for horizon in HORIZONS]
        small, large = (feed() for feed in feeders)
        rounds = [list(map(nanoseconds, feeders, HORIZONS)) for _ in range(ROUNDS)]
        short, long = np.min(rounds, axis=0)
        print(
            f"{formula}: {short:.0f} and {long:.0f} ns a sample ({long / short - 1:+.0%}); "
            f"{small:,} and {large:,} bytes"
        )
