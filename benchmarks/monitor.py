"""What checking a scenario's properties costs, beside stepping the buck FMU through FMPy.

Run as `python benchmarks/monitor.py`. Times are CPU time, the best of several rounds.
"""

import random
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from plain_fmpy import EXAMPLE, Buck

from slfvflow.config.document import Document
from slfvflow.config.study import Study
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

HORIZON = 60
SCENARIOS = 20
ROUNDS = 5
SWITCHING_PERIOD = 20e-6


def microseconds(work: Callable[[], object], repeats: int) -> float:
    work()  # The first call loads the kernel.
    rounds = timeit.repeat(work, timer=time.process_time, number=repeats, repeat=ROUNDS)
    return 1e6 * min(rounds) / repeats


def main() -> None:
    study = Document.read(EXAMPLE / "config.yaml").validate(Study)
    quantum = study.scenarios.quantum
    inputs, automaton = compile_file(EXAMPLE / "scenarios.yaml")
    generator = Generator(inputs, automaton, HORIZON)
    indices = random.Random(1).sample(range(generator.count), SCENARIOS)
    scenarios = [generator.scenario(index) for index in indices]

    with tempfile.TemporaryDirectory() as scratch:
        buck = Buck(Path(scratch), inputs)
        traces = [(codes, buck.simulate(codes, quantum)) for codes in scenarios]
        for seconds in quantum, SWITCHING_PERIOD:
            cost = microseconds(lambda h=seconds: [buck.simulate(s, h) for s in scenarios], 1)
            print(f"one FMU step of {seconds * 1e3:g} ms: {cost / SCENARIOS / HORIZON:.1f} us")

    monitor = Monitor(study.properties, buck.outputs, inputs, quantum)
    cost = microseconds(lambda: [monitor.check(*trace) for trace in traces], 1000) / SCENARIOS
    print(f"checking {len(monitor.names)} properties over {HORIZON} steps: {cost:.1f} us")

    long_trace = [np.concatenate(parts * 50) for parts in zip(*traces, strict=True)]
    for bound in 0.1, 10, 300:
        text = f"always(v_min > 11 until[0:{bound}] v_max < 12.1)"
        wide = Monitor({"wide": text}, buck.outputs, inputs, quantum)
        cost = microseconds(lambda m=wide: m.check(*long_trace), 20) / len(long_trace[0])
        print(f"{text} over {len(long_trace[0]):,} steps: {cost * 1e3:.0f} ns a step")


if __name__ == "__main__":
    main()
