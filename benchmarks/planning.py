"""Plan the fuel-control set through the workflow, from `slfvflow run` to the campaign files.

usage: python benchmarks/planning.py [CASE ...]      By default, all of them. Needs 5 GB of disk.
"""

import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from harness import EXAMPLES, fuel_control, result, run_study

from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

TENTH_OF_M_STAR = 24_248
CASES = {
    "lookahead": fuel_control(100, slices=1024),
    "heuristic": fuel_control(100, slices=1024, planner="heuristic"),
    "lookahead-tight": fuel_control(100, slices=1024, memory=TENTH_OF_M_STAR),
    "tenth": fuel_control(88, slices=1024),
    "65536-slices": fuel_control(100, slices=65536),
    "one-slice": fuel_control(85, slices=1),
    "one-slice-tight": fuel_control(85, slices=1, memory=500_000),
}
CASES["quarter-sample"] = fuel_control(100, slices=1024)
CASES["quarter-sample"]["scenarios"]["sample"] = {"fraction": 0.25}


def generator(horizon: int) -> Generator:
    return Generator(*compile_file(EXAMPLES / "fuel-control/scenarios.yaml"), horizon)


def shortest_steps(scenarios: Generator, cuts: list[int]) -> int:
    """Every distinct prefix once, and once more for each cut that parts two of its scenarios."""
    pairs = (scenarios.slice(cut - 1, cut + 1).suffixes for cut in cuts[1:-1])
    return scenarios.shortest_steps() + sum(int(pair.shared_steps()[1]) for pair in pairs)


def through_the_workflow(name: str) -> None:
    config = CASES[name]
    with TemporaryDirectory() as scratch:
        usage = run_study(Path(scratch), config)
        plan, cuts = result(Path(scratch), "plan.json"), result(Path(scratch), "work/cuts.json")
    if "sample" not in config["scenarios"]:
        bound = shortest_steps(generator(config["scenarios"]["horizon"]), cuts["cuts"])
        assert plan["shortest_steps"] == bound
    assert plan["steps"] == plan["shortest_steps"] or "memory" in config["campaigns"]
    print(
        f"{name}: {plan['scenarios']:,} scenarios, {usage}, "
        f"{plan['scenarios'] / usage.cpu_seconds / 1e6:.2f} million a CPU second, "
        f"{plan['bytes'] / plan['scenarios']:.2f} bytes each, {plan['steps']:,} steps, "
        f"{plan['peak_memory']:,} states, longest slice "
        f"{plan['longest_slice_steps'] * plan['slices'] / plan['steps']:.4f} of the mean",
        flush=True,
    )


def plain_python() -> None:
    """The published planner with unlimited memory, on one slice that is already in memory."""
    source = generator(100)
    scenarios = [bytes(source.scenario(n).tolist()) for n in range(158_863_364, 159_054_643)]
    start = time.process_time()
    points: set[bytes] = set()
    for a, b in pairwise(scenarios):
        points.add(a[: next(n for n in range(len(a)) if a[n] != b[n])])
    paths = {s: [s[:n] for n in range(len(s)) if s[:n] in points] for s in scenarios}
    to_come = Counter(point for path in paths.values() for point in path)
    stored: set[bytes] = set()
    commands: list[tuple[str, bytes]] = []
    for scenario in Random(1).sample(scenarios, len(scenarios)):
        path = paths[scenario]
        here = next((point for point in reversed(path) if point in stored), b"")
        commands.append(("LOAD", here))
        for point in path:
            to_come[point] -= 1
            if not to_come[point]:
                commands.append(("FREE", point))
            elif point not in stored:
                commands += [("RUN", point[len(here) :]), ("STORE", here := point)]
                stored.add(point)
        commands += [("RUN", scenario[len(here) :]), ("OUTPUT", scenario)]
    rate = len(scenarios) / (time.process_time() - start)
    steps = sum(len(inputs) for kind, inputs in commands if kind == "RUN")
    print(f"python: {rate / 1e6:.3f} million a CPU second, {steps:,} steps")


if __name__ == "__main__":
    with TemporaryDirectory() as warm_up:  # kernels are compiled once for each installation
        run_study(Path(warm_up), fuel_control(40))
    for case in sys.argv[1:] or [*CASES, "python"]:
        plain_python() if case == "python" else through_the_workflow(case)
