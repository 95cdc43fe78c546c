"""What a new sample costs the monitor, and the size of its state, as the horizon grows tenfold.

usage: python benchmarks/monitor.py

A scenario is fed a step at a time, as when a state is stored after each, and then judged. Times are
CPU time, the best of several rounds.
"""

import time
import timeit

import numpy as np

from slfvflow.config.digests import PropertySettings
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.grid import Grid

SAMPLES_A_STEP = 100
HORIZONS = (100, 1000)
ROUNDS = 15
FORMULAS = (
    "always(x < 2)",
    "always(u == 1 -> eventually[0:2](x < 2))",
    "always(once[0:2](u == 1) -> historically(x < 2))",
    "always(x < 2 since[1:inf] x < 2)",
    "always(u == 1 -> eventually(x < 2))",
)


def measured(formula: str, horizon: int) -> tuple[float, int]:
    """Nanoseconds a sample, and the bytes of the last state."""
    settings, inputs = PropertySettings(properties={"p": formula}), InputSpace(("u",), ((0,), (1,)))
    monitor = Monitor(settings, inputs, ["x"], {"x": 0}, Grid(1, 1 / SAMPLES_A_STEP), horizon)
    random = np.random.default_rng(1)
    codes = random.integers(0, 2, (horizon, 1), np.int32).repeat(SAMPLES_A_STEP, axis=1)
    steps = list(zip(codes, random.random((horizon, SAMPLES_A_STEP, 1)), strict=True))

    def feed() -> int:
        state = monitor.start
        for step in steps[:-1]:
            state = monitor.advance(state, *step)
        monitor.judge(state, *steps[-1])
        return state.nbytes

    size, repeats = feed(), max(HORIZONS) // horizon
    seconds = min(timeit.repeat(feed, timer=time.process_time, number=repeats, repeat=ROUNDS))
    return 1e9 * seconds / (repeats * horizon * SAMPLES_A_STEP), size


if __name__ == "__main__":
    for formula in FORMULAS:
        (short, small), (long, large) = (measured(formula, horizon) for horizon in HORIZONS)
        print(
            f"{formula}: {short:.0f} and {long:.0f} ns a sample ({long / short - 1:+.0%}); "
            f"{small:,} and {large:,} bytes"
        )
