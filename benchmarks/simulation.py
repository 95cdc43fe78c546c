"""A whole run beside a hand-written depth-first search, and beside its own estimate.

usage: python benchmarks/simulation.py [lag] [buck] [fuel] [tank]

A run's time is the CPU time of `slfvflow run ... verify` on one core, less that of the same study
with a horizon of 4. The search is timed before and after it, and the mean is taken.
"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import fmpy
import numpy as np
import polars as pl
from harness import EXAMPLES, lag_study, measure, result, run_study
from peers import fmpy_search, python_search

from slfvflow.config.loading import load_study

TINY_HORIZON = 4


def example(name: str, horizon: int) -> dict[str, Any]:
    changes = {"scenarios": {"horizon": horizon}}
    return load_study(EXAMPLES / name / "config.yaml", changes).model_dump(mode="json")


STUDIES = {
    "lag": (lambda horizon: lag_study(horizon, slices=8), 15, "y"),
    "buck": (lambda horizon: example("buck-converter", horizon), 29, "v_out"),
    "fuel": (lambda horizon: example("fuel-control", horizon), 67, "ratio"),
    "tank": (lambda horizon: example("tank", horizon), 26, "level"),
}


def compare(name: str, scratch: Path) -> None:
    config_of, horizon, output = STUDIES[name]
    tiny, folder, unpacked = (scratch / part for part in ("tiny", "study", "fmu"))
    run_study(scratch / "warm", config_of(TINY_HORIZON), "verify")
    fixed = run_study(tiny, config_of(TINY_HORIZON), "verify", "--cores", "1").cpu_seconds
    study = load_study(tiny / "config.yaml", {"scenarios": {"horizon": horizon}})
    if study.simulator.fmu:
        fmpy.extract(tiny / "results/benchmark/work/model.fmu", unpacked)

    def searched() -> tuple[float, Any]:
        fmu = study.simulator.fmu
        search = fmpy_search(study, unpacked, output) if fmu else python_search(study, output)
        began, finals = time.process_time(), search()
        return time.process_time() - began, finals

    before, finals = searched()
    ours = run_study(folder, config_of(horizon), "verify", "--cores", "1").cpu_seconds - fixed
    after = searched()[0]
    outcomes = pl.scan_parquet(folder / "results/benchmark/outcomes/*.parquet")
    assert np.array_equal(finals, outcomes.sort("scenario").select(output).collect()[output])

    theirs, each = fmean([before, after]), 1e6 / len(finals)
    estimated, simulated = (
        result(folder, f"{n}.json")["cpu_seconds"] for n in ("estimate", "verdict")
    )
    print(
        f"{name}: {len(finals):,} scenarios, the same outputs\n"
        f"  slfvflow {ours:.1f} s ({ours * each:.3g} µs each) beyond a tiny study's {fixed:.1f} s\n"
        f"  search {before:.1f} s and {after:.1f} s ({theirs * each:.3g} µs each): "
        f"slfvflow takes {ours / theirs:.2f} of that, a speed-up of {theirs / ours:.2f}\n"
        f"  estimate {estimated:.1f} s: {estimated / simulated - 1:+.0%} of the {simulated:.1f} s "
        f"of simulation, and {estimated / ours - 1:+.0%} of the whole run",
        flush=True,
    )
    if name == "lag":
        in_c = search_in_c(next(unpacked.glob("binaries/*/*")), horizon, scratch)
        print(f"  search in C {in_c:.2f} s: slfvflow takes {ours / in_c:.0f} times as long")


def search_in_c(library: Path, horizon: int, scratch: Path) -> float:
    source = Path(__file__).with_name("search.c")
    subprocess.run(["cc", "-O2", source, library, "-o", scratch / "search"], check=True)
    usage = measure(["./search", str(horizon)], scratch)
    assert int((scratch / "output.txt").read_text()) == 3**horizon
    return usage.cpu_seconds


if __name__ == "__main__":
    for chosen in sys.argv[1:] or STUDIES:
        with TemporaryDirectory() as temporary:
            compare(chosen, Path(temporary))
