"""A whole run beside a hand-written depth-first search, and beside its own estimate.

usage: python benchmarks/simulation.py [lag] [buck] [fuel] [tank]

A run's time is the CPU time of `slfvflow run ... verify`, with the default campaigns and cores, and
with nothing subtracted. It is run on one core too, as the search is. The search is timed before and
after them, and the mean is taken.
"""

import subprocess
import sys
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl
from harness import EXAMPLES, lag_study, measure, result, run_study
from peers import search_for, timed, unpacked_fmu

from slfvflow.config.loading import load_study

WARM_UP_HORIZON = 11


def example(name: str, horizon: int) -> dict[str, Any]:
    changes = {"scenarios": {"horizon": horizon}}
    return load_study(EXAMPLES / name / "config.yaml", changes).model_dump(mode="json")


STUDIES = {
    "lag": (lag_study, 15, "y"),
    "buck": (lambda horizon: example("buck-converter", horizon), 29, "v_out"),
    "fuel": (lambda horizon: example("fuel-control", horizon), 67, "ratio"),
    "tank": (lambda horizon: example("tank", horizon), 26, "level"),
}


def compare(name: str, scratch: Path) -> None:
    config_of, horizon, output = STUDIES[name]
    warm_up, folder = scratch / "warm", scratch / "study"
    run_study(warm_up, config_of(WARM_UP_HORIZON), "verify")  # It compiles the kernels.

    before, finals = timed(search_for(warm_up, horizon, output))
    ours = run_study(folder, config_of(horizon), "verify")
    on_one_core = run_study(scratch / "one", config_of(horizon), "verify", "--cores", "1")
    after, _ = timed(search_for(warm_up, horizon, output))
    outcomes = pl.scan_parquet(folder / "results/benchmark/outcomes/*.parquet")
    assert np.array_equal(finals, outcomes.sort("scenario").select(output).collect()[output])

    search = fmean([before, after])
    estimated = result(folder, "estimate.json")["total_cpu_seconds"]
    print(
        f"{name}: {len(finals):,} scenarios, the same outputs\n"
        f"  slfvflow {ours}\n"
        f"  on one core {on_one_core}\n"
        f"  search {before:.1f} s and {after:.1f} s: slfvflow takes "
        f"{ours.cpu_seconds / search:.3f} of that, or {on_one_core.cpu_seconds / search:.3f}\n"
        f"  estimate {estimated:.1f} s, {estimated / ours.cpu_seconds - 1:+.0%}",
        flush=True,
    )
    if name == "lag":
        in_c = search_in_c(next(unpacked_fmu(warm_up).glob("binaries/*/*")), horizon, scratch)
        times = ours.cpu_seconds / in_c
        print(f"  search in C {in_c:.2f} s: slfvflow takes {times:.0f} times as long")
        compare_with_a_copy(folder, ours.cpu_seconds)


def search_in_c(library: Path, horizon: int, scratch: Path) -> float:
    source = Path(__file__).with_name("search.c")
    subprocess.run(["cc", "-O2", source, library, "-o", scratch / "search"], check=True)
    usage = measure(["./search", str(horizon)], scratch)
    assert int((scratch / "output.txt").read_text()) == 3**horizon
    return usage.cpu_seconds


def compare_with_a_copy(folder: Path, run_seconds: float) -> None:
    subprocess.run(["cp", "-R", "results/benchmark", "copy"], cwd=folder, check=True)
    usage = measure(
        [sys.executable, "-m", "slfvflow", "compare", "copy", "results/benchmark"], folder
    )
    print(f"  `compare` with a copy: {usage}, {usage.cpu_seconds / run_seconds:.2f} of the run")


if __name__ == "__main__":
    for chosen in sys.argv[1:] or STUDIES:
        with TemporaryDirectory() as temporary:
            compare(chosen, Path(temporary))
