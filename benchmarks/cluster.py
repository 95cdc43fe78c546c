"""Take a study through a given number of real Slurm jobs to its verdict. It needs root.

usage: python benchmarks/cluster.py JOBS

The jobs have next to nothing to simulate, so what is measured is their fixed cost. The partition
is closed while they are submitted, so that running jobs do not slow the submission. A line of
progress every minute shows how far a run came, should it be cut short.
"""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from harness import lag_study, private_slurm, result

from slfvflow.cli.bundle import PROFILE, SNAKEFILE
from slfvflow.cluster.usage import Usage, read_usage
from slfvflow.results.folder import ResultsFolder

CORES = 4
SECONDS_BETWEEN_LINES = 60


class Watched:
    """The controller, which is Snakemake with the Slurm commands that it has called."""

    def __init__(self, process: psutil.Popen, results: ResultsFolder) -> None:
        self.process, self._results = process, results
        self.cpu_seconds = self.peak_mb = 0.0
        self._began = self._last_line = time.monotonic()

    def jobs(self) -> Usage:
        return read_usage(self._results) or Usage()

    def wait_until(self, condition: Callable[[], bool], pause: float) -> float:
        """Returns the seconds that it took."""
        began = time.monotonic()
        while not condition() and self.process.poll() is None:
            self.cpu_seconds = sum(self.process.cpu_times()[:4])
            self.peak_mb = max(self.peak_mb, self.process.memory_info().rss / 1e6)
            if time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES:
                self._last_line = time.monotonic()
                print(
                    f"  {self._last_line - self._began:.0f} s: {self.jobs().lines()[0]}; "
                    f"controller {self.cpu_seconds:.0f} s of CPU, {self.peak_mb:.0f} MB",
                    flush=True,
                )
            time.sleep(pause)
        return time.monotonic() - began


def machine_cpu_seconds() -> float:
    times = psutil.cpu_times()
    return times.user + times.nice + times.system


def interrupt(snakemake: psutil.Popen) -> None:
    """If the benchmark is cut short. Snakemake would otherwise submit the cancelled jobs again."""
    if snakemake.poll() is None:
        snakemake.send_signal(signal.SIGINT)
        snakemake.wait()


def main(folder: Path, jobs: int) -> None:
    config = lag_study(horizon=9, slices=jobs) | {"name": "benchmark", "jobs": jobs}
    (folder / "config.yaml").write_text(json.dumps(config))
    results = ResultsFolder(folder / "results/benchmark")
    command = [sys.executable, "-m", "snakemake", "verify", "--snakefile", str(SNAKEFILE)]
    command += ["--profile", str(PROFILE), "-j", "1024", "--configfile", "config.yaml"]

    with ExitStack() as cleanup:
        inside = cleanup.enter_context(private_slurm(CORES))
        output = cleanup.enter_context((folder / "output.txt").open("w"))

        def set_partition(state: str) -> None:
            words = ["scontrol", "update", "PartitionName=all", f"State={state}"]
            subprocess.run([*inside, *words], check=True)

        began = time.monotonic()
        process = psutil.Popen([*inside, *command], cwd=folder, stdout=output, stderr=output)
        cleanup.callback(interrupt, process)
        run = Watched(process, results)
        run.wait_until(results.estimate.exists, pause=0.2)
        set_partition("DOWN")
        run.wait_until(lambda: run.jobs().waiting > 0, pause=0.1)
        submitting = run.wait_until(lambda: run.jobs().waiting >= jobs, pause=0.5)
        print(f"{jobs:,} jobs were submitted in {submitting:.0f} s", flush=True)

        set_partition("UP")
        others_before = machine_cpu_seconds() - run.cpu_seconds
        run.wait_until(lambda: len(list(results.simulated.glob("*.json"))) >= jobs, pause=2)
        job_cost = (machine_cpu_seconds() - run.cpu_seconds - others_before) / jobs
        run.wait_until(lambda: False, pause=0.5)

    if process.returncode:
        sys.exit((folder / "output.txt").read_text()[-3000:])
    verdict = result(folder, "verdict.json")
    assert (verdict["verdict"], verdict["verified"]) == ("pass", 3**9)
    files = sum(path.is_file() for path in folder.rglob("*"))
    print(
        f"the verdict came after {time.monotonic() - began:.0f} s; a job costs {job_cost:.1f} s of "
        f"CPU; the controller took {run.cpu_seconds:.0f} s of CPU and {run.peak_mb:.0f} MB; "
        f"{files:,} files"
    )


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch), int(sys.argv[1]))
