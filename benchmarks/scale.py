"""A study at a cluster's scale: the dry run of 65,536 slices, and 100 million outcomes.

usage: python benchmarks/scale.py

The outcomes are made up: a small real study's, repeated with noise. They go through the stages that
read every row, survey and statistics, and then into the report.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from harness import EXAMPLES, measure, run_study

from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import PropertySettings, SimulateSettings
from slfvflow.config.loading import load_study
from slfvflow.results.records import Simulated, Verdict
from slfvflow.simulation.outcome_table import outcome_columns, read_outcomes, write_outcomes
from slfvflow.verdict.publishing import write_report, write_statistics
from slfvflow.verdict.survey import survey

FILES, ROWS = 1024, 97_657
STUDY = EXAMPLES / "fuel-control/seeded-bug.yaml"


def dry_run(folder: Path) -> None:
    study = load_study(STUDY, {"scenarios": {"horizon": 100}, "campaigns": {"slices": 65_536}})
    usage = run_study(folder, study.model_dump(mode="json"), "--dry-run", "--profile", "slurm")
    total = (folder / "output.txt").read_text().rpartition("\ntotal")[2].split()[0]
    print(f"dry run of {total} jobs: {usage}", flush=True)


def inflate(folder: Path) -> None:
    study = load_study(STUDY, {"scenarios": {"sample": {"count": 5000}}})
    run_study(folder, study.model_dump(mode="json"), "verify")
    results = Pipeline(load_study(folder / "config.yaml")).results
    results.folder = folder / results.folder
    columns = outcome_columns(results, PropertySettings.of(study))
    real, random = pl.read_parquet(results.outcomes / "*.parquet"), np.random.default_rng(1)
    for batch in range(FILES):
        rows = real.sample(ROWS, with_replacement=True, seed=batch).with_columns(
            pl.col(pl.Float64) * pl.Series(random.normal(1, 0.001, ROWS)),
            scenario=pl.int_range(batch * ROWS, (batch + 1) * ROWS),
        )
        write_outcomes(results.outcome_batch(batch), [rows], columns)
        if batch:
            Simulated.together([]).write(results.simulated_batch(batch))
    small = Verdict.read(results.verdict)
    small.model_copy(update={"verified": FILES * ROWS}).write(results.verdict)


def stage(name: str) -> None:
    study = load_study(Path("config.yaml"))
    results, properties = Pipeline(study).results, PropertySettings.of(study)
    batches = SimulateSettings(stop=study.stop, batches=FILES)
    if name == "survey":
        rows = read_outcomes(sorted(results.outcomes.iterdir()))
        survey(rows, outcome_columns(results, properties), passes=40, seed=1)
    else:
        write_statistics(results, properties, batches)
        write_report(results, study, batches, "config.yaml")


def main() -> None:
    with TemporaryDirectory() as scratch:
        dry_run(folder := Path(scratch))
        measure([sys.executable, __file__, "inflate"], folder)
        for name in ("survey", "statistics and report"):
            usage = measure([sys.executable, __file__, name], folder)
            print(f"{name}, {FILES * ROWS:,} outcomes: {usage}", flush=True)
        print(f"report.html: {(folder / 'results/benchmark/report.html').stat().st_size:,} bytes")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            main()
        case ["inflate"]:
            inflate(Path.cwd())
        case [name]:
            stage(name)
