"""How evenly `slices: auto` shares the work of three uneven models, and how good the estimate is.

usage: python benchmarks/evenness.py [laptop] [slurm] [paper]

`laptop` runs each study on 8 cores, and `slurm` as 16 jobs on a private Slurm, which needs root.
The models note the cost of each step that they take, core by core. `paper` runs a larger study as
far as its estimate for 1,024 jobs, and adds up the steps that each job is dealt.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from harness import private_slurm, result, run_study, run_under_snakemake
from uneven import COSTS

from slfvflow.results.folder import ResultsFolder
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.shards.dealing import shards_of_job
from slfvflow.shards.ranges import Shards


class Case(NamedTuple):
    scenario_file: dict[str, Any]
    horizon: int
    large_horizon: int


INPUTS = {"inputs": {"u": [0, 1, 2]}}
STEADY = {"constraints": {"steady": {"steady": "u", "for": "at least 3"}}}
CASES = {
    "dear_setting": Case(INPUTS | {"parameters": {"setting": list(range(8))}}, 7, 11),
    "latching_fault": Case(INPUTS, 9, 13),
    "growing_cost": Case(INPUTS | STEADY, 18, 27),
}


def study(folder: Path, cost: str, horizon: int, unit_seconds: float) -> dict[str, Any]:
    (folder / "tallies").mkdir(parents=True)
    (folder / "scenarios.yaml").write_text(json.dumps(CASES[cost].scenario_file))
    parameters = {"cost": cost, "unit_seconds": unit_seconds, "tallies": str(folder / "tallies")}
    model = f"{Path(__file__).resolve().with_name('uneven.py')}:Uneven"
    effort = {"scenarios": 5}
    return {
        "scenarios": {"generator": "scenarios.yaml", "horizon": horizon},
        "simulator": {"python": model, "parameters": parameters, "check": effort, "audit": effort},
        "properties": {"bounded": "always(total < 1000)"},
    }


def laptop(folder: Path, cost: str) -> None:
    run_study(folder, study(folder, cost, CASES[cost].horizon, 0.004), "verify", "--cores", "8")
    took = (folder / "results/benchmark/logs/simulate/00000.tsv").read_text().splitlines()[1]
    report(folder, cost, tallied_work(folder), f"; the job took {float(took.split()[0]):.0f} s")


def slurm(folder: Path, cost: str) -> None:
    config = study(folder, cost, CASES[cost].horizon, 0.02)
    with private_slurm(cores=16) as inside:
        run_study(folder, config, "verify", "--profile", "slurm", "-j", "16", prefix=inside)
    report(folder, cost, tallied_work(folder))


def paper(folder: Path, cost: str) -> None:
    unit_seconds = 0.02
    config = study(folder, cost, CASES[cost].large_horizon, unit_seconds)
    run_under_snakemake(folder, config, "estimate", "--cores", "2", "--jobs", "1024")
    results = ResultsFolder(folder / "results/benchmark")
    shards, jobs = (
        Shards.read(results.shards),
        result(folder, "estimate.json")["allocation"]["jobs"],
    )
    costs = [shard_cost(results, each.start, each.stop, COSTS[cost]) for each in shards.all()]
    dealt = [shards_of_job(job, jobs, shards.count, "random", seed=1) for job in range(jobs)]
    work = [unit_seconds * sum(costs[number] for number in numbers) for numbers in dealt]
    report(folder, cost, work)


def shard_cost(results: ResultsFolder, start: int, stop: int, cost: Callable[..., float]) -> float:
    """Of each distinct prefix once."""
    scenarios = open_scenarios(results)
    suffixes, values = scenarios.slice(start, stop).suffixes, scenarios.inputs.values
    table, shared_steps = suffixes.table(scenarios.horizon), suffixes.shared_steps()
    total = 0.0
    for codes, shared in zip(table.tolist(), shared_steps.tolist(), strict=True):
        setting, inputs = values[codes[0]][0], tuple(values[code][-1] for code in codes)
        total += sum(cost(setting, inputs[: step + 1]) for step in range(shared, len(codes)))
    return total


def tallied_work(folder: Path) -> list[float]:
    """The seconds of steps on each core. The safeguards' steps come before and after."""
    results = ResultsFolder(folder / "results/benchmark")
    began = results.estimate.stat().st_mtime
    ended = max(path.stat().st_mtime for path in results.simulated.iterdir())
    tallies = [path for path in folder.glob("tallies/*") if began < path.stat().st_mtime < ended]
    return [sum(map(float, path.read_text().split())) for path in tallies]


def report(folder: Path, cost: str, work: list[float], more: str = "") -> None:
    plan, allocation = result(folder, "plan.json"), result(folder, "estimate.json")["allocation"]
    print(
        f"{cost}: {plan['scenarios']:,} scenarios, {plan['slices']} slices, "
        f"{allocation['shards']:,} shards, {len(work):,} cores; the busiest has "
        f"{max(work) / np.mean(work):.3f} times the mean; its steps take {max(work):.0f} s, "
        f"estimated {allocation['wall_seconds']:.0f} s{more}",
        flush=True,
    )
    results = ResultsFolder(folder / "results/benchmark")
    parameters = result(folder, "provenance.json")["config"]["simulator"]["parameters"]
    least = parameters["unit_seconds"] * shard_cost(results, 0, plan["scenarios"], COSTS[cost])
    print(f"  repeated steps add {sum(work) / least - 1:.0%}", flush=True)


if __name__ == "__main__":
    for way in (laptop, slurm, paper):
        if way.__name__ in (sys.argv[1:] or [way.__name__]):
            print(way.__name__)
            for name in CASES:
                with TemporaryDirectory() as scratch:
                    way(Path(scratch), name)
