"""Run a study through the real workflow, and measure every process that it starts."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of the largest process."""

    def __str__(self) -> str:
        return (
            f"{self.wall_seconds:.1f} s wall, {self.cpu_seconds:.1f} s CPU, {self.peak_mb:.0f} MB"
        )


def measure(command: list[str], folder: Path, allowed: tuple[int, ...] = (0,)) -> Usage:
    with (folder / "output.txt").open("w") as output:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in allowed:
        sys.exit((folder / "output.txt").read_text()[-3000:])
    return Usage(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3
    )


def run_study(
    folder: Path, config: dict[str, Any], *words: str, prefix: Sequence[str] = ()
) -> Usage:
    _write_config(folder, config)
    command = [*prefix, sys.executable, "-m", "slfvflow", "run", "config.yaml", *words]
    return measure(command, folder, allowed=(0, 1, 3))  # any verdict


def run_under_snakemake(folder: Path, config: dict[str, Any], *words: str) -> Usage:
    _write_config(folder, config)
    files = ["--snakefile", str(ROOT / "Snakefile"), "--configfile", "config.yaml"]
    return measure([sys.executable, "-m", "snakemake", *words, *files], folder)


def _write_config(folder: Path, config: dict[str, Any]) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps({**config, "name": "benchmark"}))


def private_slurm(cores: int) -> AbstractContextManager[list[str]]:
    """The tests' Slurm, with one node. It gives the words that run a command against it."""
    sys.path.append(str(ROOT / "tests"))
    from support.slurm import sandbox

    return sandbox(nodes=["n1"], cores=cores)


def result(folder: Path, name: str) -> dict[str, Any]:
    return json.loads((folder / "results/benchmark" / name).read_text())


def fuel_control(horizon: int, **campaigns: Any) -> dict[str, Any]:
    generator = str(EXAMPLES / "fuel-control/scenarios.yaml")
    return {"scenarios": {"generator": generator, "horizon": horizon}, "campaigns": campaigns}


def lag_study(horizon: int, slices: int | str = "auto") -> dict[str, Any]:
    """Every sequence of three values, on an FMU whose step is almost free."""
    here = Path(__file__).resolve().parent
    return {
        "scenarios": {"generator": str(here / "lag.yaml"), "horizon": horizon, "quantum": 0.1},
        "campaigns": {"slices": slices},
        "simulator": {"fmu": str(here / "lag")},
        "properties": {"bounded": "always(y < 3)"},
    }


def slow_study(horizon: int, slices: int | str = "auto") -> dict[str, Any]:
    """The same, on a Python model whose step takes 1 ms."""
    model = Path(__file__).resolve().with_name("slow.py")
    return lag_study(horizon, slices) | {"simulator": {"python": f"{model}:Slow"}}
