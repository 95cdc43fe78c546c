"""Studies at scale: the dry run of 65,536 slices, and 3^15 and 3^17 scenarios of an FMU for real.

usage: python benchmarks/scale.py [small]

The slices are the default ones. The larger study needs 8 GB of disk, and `small` leaves it out.
The smaller one then runs with a property that fails, to time its explanation.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import EXAMPLES, lag_study, result, run_study

from slfvflow.config.loading import load_study

SMALL_HORIZON, LARGE_HORIZON = 15, 17
FAILING = "always(y < 1.3)"


def dry_run(folder: Path) -> None:
    changes = {"scenarios": {"horizon": 100}, "campaigns": {"slices": 65_536}}
    study = load_study(EXAMPLES / "fuel-control/config.yaml", changes)
    usage = run_study(folder, study.model_dump(mode="json"), "--dry-run", "--profile", "slurm")
    total = (folder / "output.txt").read_text().rpartition("\ntotal")[2].split()[0]
    print(f"dry run of {total} jobs: {usage}", flush=True)


def verify(folder: Path, horizon: int) -> None:
    usage = run_study(folder, lag_study(horizon), "report")
    verdict = result(folder, "verdict.json")
    assert (verdict["verdict"], verdict["verified"]) == ("pass", 3**horizon)
    disk = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    print(
        f"{3**horizon:,} scenarios in {result(folder, 'plan.json')['slices']:,} slices: {usage}; "
        f"{1e6 * usage.cpu_seconds / 3**horizon:.2f} µs each; "
        f"the verdict's job {verdict_seconds(folder):.1f} s; {disk / 1e9:.2f} GB on disk",
        flush=True,
    )


def explain(folder: Path) -> None:
    study = lag_study(SMALL_HORIZON) | {"properties": {"low": FAILING}}
    usage, verdict = run_study(folder, study, "verify"), result(folder, "verdict.json")
    explanation = result(folder, "explanations.json")["properties"]["low"]
    print(
        f"{verdict['failed']:,} failures, {len(explanation['patterns'])} patterns: {usage}; "
        f"the verdict's job, with the search and the audit, {verdict_seconds(folder):.1f} s"
    )


def verdict_seconds(folder: Path) -> float:
    lines = (folder / "results/benchmark/logs/verdict.tsv").read_text().splitlines()
    return float(lines[1].split()[0])


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        dry_run(Path(scratch, "dry"))
        verify(Path(scratch, "small"), SMALL_HORIZON)
        if "small" not in sys.argv:
            verify(Path(scratch, "large"), LARGE_HORIZON)
        explain(Path(scratch, "failing"))
