"""A whole run on a system of two fast FMUs, beside a hand-written FMPy search over both.

usage: python benchmarks/system.py [HORIZON]

The run's time is the CPU time of `slfvflow run ... verify` on one core, with nothing taken off. A
tiny study comes first, so that the kernels are compiled.
"""

import shutil
import sys
import time
from array import array
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fmpy
import numpy as np
import polars as pl
from harness import lag_study, run_study

from slfvflow.models.drivers.fmu.build import build_fmu

LEVELS, STEP = (0.0, 1.0, 2.0), 0.1
U, Y = [0], [1]
"""The lag's value references."""
WARM_UP_HORIZON = 11


def two_lags(horizon: int, fmu: Path) -> dict[str, Any]:
    system = {
        "components": {"first": {"fmu": str(fmu)}, "second": {"fmu": str(fmu)}},
        "connections": ["first.y -> second.u"],
    }
    simulator = {"system": system, "inputs": {"u": "first.u"}, "outputs": {"y": "second.y"}}
    return lag_study(horizon) | {"simulator": simulator}


def started(unpacked: Path) -> Any:
    fmu = fmpy.instantiate_fmu(unpacked, fmpy.read_model_description(unpacked))
    fmu.setupExperiment(startTime=0.0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    return fmu


def search(first: Any, second: Any, horizon: int) -> array:
    """Depth first. It follows the highest value of one output, and keeps the final values."""
    finals = array("d")

    def branch(step: int, on_the_wire: list[float], highest: float) -> None:
        one, other = first.getFMUstate(), second.getFMUstate()
        for number, level in enumerate(LEVELS):
            if number:
                first.setFMUstate(one)
                second.setFMUstate(other)
            first.setReal(U, [level])
            second.setReal(U, on_the_wire)
            first.doStep(step * STEP, STEP)
            second.doStep(step * STEP, STEP)
            y = second.getReal(Y)[0]
            if step + 1 < horizon:
                branch(step + 1, first.getReal(Y), max(highest, y))
            else:
                finals.append(y)
        first.freeFMUstate(one)
        second.freeFMUstate(other)

    branch(0, [0.0], 0.0)
    return finals


def compare(horizon: int, scratch: Path) -> None:
    build_fmu(Path(__file__).with_name("lag"), fmu := scratch / "lag.fmu")
    shutil.unpack_archive(fmu, scratch / "unpacked", "zip")
    run_study(scratch / "warm", two_lags(WARM_UP_HORIZON, fmu), "verify", "--cores", "1")
    ours = run_study(scratch / "study", two_lags(horizon, fmu), "verify", "--cores", "1")

    began = time.process_time()
    finals = search(started(scratch / "unpacked"), started(scratch / "unpacked"), horizon)
    theirs = time.process_time() - began

    outcomes = pl.scan_parquet(scratch / "study/results/benchmark/outcomes/*.parquet")
    assert np.array_equal(finals, outcomes.sort("scenario").select("y").collect()["y"])
    print(
        f"{len(finals):,} scenarios, the same outputs\n  slfvflow {ours}\n"
        f"  search {theirs:.1f} s CPU: slfvflow takes {ours.cpu_seconds / theirs:.2f} of that"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        compare(int(sys.argv[1]) if sys.argv[1:] else 14, Path(folder))
