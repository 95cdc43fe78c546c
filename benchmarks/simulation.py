"""What a plan saves in real simulation time, and how well the estimate foresees it.

usage: python benchmarks/simulation.py [buck] [fuel]
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from harness import EXAMPLES, result, run_study
from plain_fmpy import Buck

from slfvflow.config.loading import load_study
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

BUCK_HORIZON = 29


def example(name: str, **changes: Any) -> dict[str, Any]:
    return load_study(EXAMPLES / name / "config.yaml", changes).model_dump(mode="json")


def simulate(label: str, config: dict[str, Any], *words: str) -> tuple[float, float, pl.DataFrame]:
    """The seconds spent simulating, the planned share of restart's steps, and the outcomes."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        usage = run_study(folder, config, "verify", *words)
        plan, estimate, verdict = (
            result(folder, f"{n}.json") for n in ("plan", "estimate", "verdict")
        )
        outcomes = pl.read_parquet(folder / "results/benchmark/outcomes/*.parquet").sort("scenario")
    seconds = verdict["cpu_seconds"]
    print(
        f"{label}: {plan['scenarios']:,} scenarios, {plan['steps']:,} steps, simulated in "
        f"{seconds:.1f} s, estimated {estimate['cpu_seconds']:.1f} s "
        f"({estimate['cpu_seconds'] / seconds - 1:+.0%}), estimated speed-up "
        f"{estimate['speedup']:.1f}; the whole run took {usage}",
        flush=True,
    )
    return seconds, plan["steps"] / plan["restart_steps"], outcomes


def compare(seconds: float, baseline: float, share_of_steps: float) -> None:
    realised = (1 - seconds / baseline) / (1 - share_of_steps)
    print(
        f"speed-up {baseline / seconds:.1f} of a planned {1 / share_of_steps:.1f}; "
        f"{realised:.0%} of the planned saving was saved in time",
        flush=True,
    )


def buck() -> None:
    """One core each."""
    config = example("buck-converter", scenarios={"horizon": BUCK_HORIZON}, campaigns={"slices": 1})
    seconds, share, outcomes = simulate("slfvflow", config, "--cores", "1")
    generator = Generator(*compile_file(Path(config["scenarios"]["generator"])), BUCK_HORIZON)
    scenarios = [generator.scenario(index) for index in range(generator.count)]
    with TemporaryDirectory() as scratch:
        fmu, start = Buck(Path(scratch), generator.inputs), time.perf_counter()
        finals = [fmu.simulate(codes, config["scenarios"]["quantum"])[-1] for codes in scenarios]
        baseline = time.perf_counter() - start
    assert np.array_equal(finals, outcomes.select(fmu.outputs).to_numpy())
    print(f"a plain FMPy loop, which checks no property: {baseline:.1f} s, the same outputs")
    compare(seconds, baseline, share)


def fuel() -> None:
    seconds, share, outcomes = simulate("lookahead", example("fuel-control"))
    baseline, _, straight = simulate(
        "restart", example("fuel-control", campaigns={"planner": "restart"})
    )
    assert outcomes.equals(straight)
    compare(seconds, baseline, share)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["buck", "fuel"]:
        {"buck": buck, "fuel": fuel}[name]()
