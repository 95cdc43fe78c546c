"""What a run costs besides simulating, in CPU time, beside a Snakemake workflow of one rule.

usage: python benchmarks/startup.py
"""

import os
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from harness import EXAMPLES, lag_study, measure, run_study

ROUNDS = 5
SLFVFLOW = [sys.executable, "-m", "slfvflow"]
TINY = {
    "config.yaml": "name: tiny\nscenarios: {generator: scenarios.yaml, horizon: 6}\n"
    "simulator: {python: 'model.py:Sum'}\nproperties: {low: always(total < 20)}\n",
    "scenarios.yaml": "inputs: {u: [0, 1, 2]}\n",
    "model.py": "class Sum:\n    total = 0.0\n\n    def step(self, inputs, time, dt):\n"
    "        self.total += inputs['u']\n        return {'total': self.total}\n",
}


def folder_with(scratch: Path, files: dict[str, str]) -> Path:
    shutil.rmtree(folder := scratch / "study", ignore_errors=True)
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def trivial(scratch: Path) -> float:
    folder = folder_with(scratch, {"Snakefile": "rule a:\n  output: 'a'\n  shell: 'touch a'\n"})
    return measure([sys.executable, "-m", "snakemake", "--cores", "all"], folder).cpu_seconds


def tutorial(scratch: Path) -> float:
    files = {path.name: path.read_text() for path in (EXAMPLES / "tank").glob("*.*")}
    return measure([*SLFVFLOW, "run", "config.yaml"], folder_with(scratch, files)).cpu_seconds


def fast_fmu(scratch: Path, horizon: int) -> float:
    return run_study(folder_with(scratch, {}), lag_study(horizon), "verify").cpu_seconds


def main() -> None:
    seconds = defaultdict(list)
    with TemporaryDirectory() as name:
        scratch = Path(name)
        os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
        cold = tutorial(scratch)
        seconds["what a cold kernel cache adds to the tutorial"].append(cold - tutorial(scratch))
        fast_fmu(scratch, 11)  # It compiles one more kernel.
        for _ in range(ROUNDS):
            for horizon in (4, 11):
                seconds[f"{3**horizon:,} of the fast FMU"].append(fast_fmu(scratch, horizon))
            seconds["trivial"].append(trivial(scratch))
            folder = folder_with(scratch, TINY)
            for label, words in {
                "verify of 729 scenarios": ["run", "config.yaml", "verify"],
                "a rerun with nothing to do": ["run", "config.yaml", "verify"],
                "status": ["status", "config.yaml"],
            }.items():
                seconds[label].append(measure([*SLFVFLOW, *words], folder).cpu_seconds)
    unit = median(seconds.pop("trivial"))
    print(f"a workflow of one trivial rule: {unit:.2f} s")
    for label, times in seconds.items():
        print(f"{label}: {median(times):.2f} s, {median(times) / unit:.2f} times")
    few, many = (median(seconds[f"{3**horizon:,} of the fast FMU"]) for horizon in (4, 11))
    print(f"the larger study of the fast FMU over the smaller: {many / few:.2f}")


if __name__ == "__main__":
    main()
