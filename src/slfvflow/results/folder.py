"""Where a study's results lie. Everything under `work/` is internal and can be made again."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Self, overload

from slfvflow.support.files import prune

Batch = int | str
"""Which job of a stage: its number, or a Snakemake wildcard."""


class Entry:
    """A file or a folder. `ResultsFolder.plan` is the entry, and `results.plan` is its path."""

    def __init__(self, place: str) -> None:
        self.place = place

    def __set_name__(self, _owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, results: None, owner: type) -> Self: ...
    @overload
    def __get__(self, results: "ResultsFolder", owner: type) -> Path: ...
    def __get__(self, results: Any, owner: type) -> Any:
        return self if results is None else self.path(results)

    def path(self, results: "ResultsFolder", batch: Batch | None = None) -> Path:
        return results.folder / self.place


class BatchEntry(Entry):
    """A folder with a file for each job of a stage, as in `results.planned_batch(3)`."""

    def __init__(self, place: str, suffix: str) -> None:
        self.place, self._suffix = place, suffix

    @overload  # type: ignore[override]
    def __get__(self, results: None, owner: type) -> Self: ...
    @overload
    def __get__(self, results: "ResultsFolder", owner: type) -> Callable[[Batch], Path]: ...
    def __get__(self, results: Any, owner: type) -> Any:
        return self if results is None else partial(self.path, results)

    def path(self, results: "ResultsFolder", batch: Batch | None = None) -> Path:
        """With no batch, it is the folder."""
        folder = results.folder / self.place
        return folder if batch is None else folder / f"{_digits(batch)}{self._suffix}"


class ResultsFolder:
    """The folder `results/<name>/`."""

    campaigns = Entry("campaigns")
    plan = Entry("plan.json")
    check = Entry("check.json")
    estimate = Entry("estimate.json")
    journals = Entry("journals")
    outcomes = Entry("outcomes")
    outcome_batch = BatchEntry("outcomes", ".parquet")
    searched_outcomes = Entry("outcomes/search.parquet")
    verdict = Entry("verdict.json")
    junit = Entry("verdict.xml")
    explanations = Entry("explanations.json")
    counterexamples = Entry("counterexamples.csv")
    statistics = Entry("statistics.json")
    report = Entry("report.html")
    plots = Entry("plots")
    provenance = Entry("provenance.json")
    disagreements = Entry("disagreements.json")
    replays = Entry("replays")
    sweep = Entry("sweep")
    sweep_table = Entry("sweep/sweep.csv")
    sweep_plot = Entry("sweep/sweep.png")

    logs = Entry("logs")
    progress = Entry("logs/progress.jsonl")
    hangs = Entry("logs/hangs")
    slurm_jobs = Entry("logs/slurm")

    work = Entry("work")
    lock = Entry("work/lock")
    origin = Entry("work/origin")
    checksums = Entry("work/checksums")
    settings = Entry("work/settings")
    scenarios = Entry("work/scenarios")
    cuts = Entry("work/cuts.json")
    planned_batch = BatchEntry("work/planned", ".json")
    slices = Entry("work/slices.json")
    built_fmu = Entry("work/model.fmu")
    built_from = Entry("work/built-from.json")
    sources = Entry("work/sources.json")
    written = Entry("work/written.json")
    calibration = Entry("work/calibration.json")
    journal_choice = Entry("work/journals.json")
    shards = Entry("work/shards.json")
    jobs_counted = Entry("work/jobs-counted")
    simulated = Entry("work/simulated")
    simulated_batch = BatchEntry("work/simulated", ".json")
    outcome_summary = BatchEntry("work/simulated", ".parquet")
    search_plan = Entry("work/search.json")
    searched_batch = BatchEntry("work/searched", ".json")
    reuse = Entry("work/reuse.json")
    audit = Entry("work/audit.json")
    swept_batch = BatchEntry("work/swept", ".parquet")

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    def campaign(self, number: int) -> Path:
        return self.campaigns / f"{number:05}.zst"

    def log(self, stage: str, batch: Batch | None = None) -> Path:
        return self.logs / _job_file(stage, batch, ".log")

    def benchmark(self, stage: str, batch: Batch | None = None) -> Path:
        return self.logs / _job_file(stage, batch, ".tsv")

    def job_checksums(self, stage: str, batch: Batch | None) -> Path:
        return self.checksums / stage / f"{_digits(batch or 0)}.json"


def prune_batches(count: int, *places: Callable[[int], Path]) -> None:
    """Remove the files of slices or batches from number `count` on."""
    for place in places:
        folder, wanted = place(0).parent, {place(number).stem for number in range(count)}
        prune(folder, keep=[path for path in folder.glob("*") if path.stem in wanted])


def _job_file(stage: str, batch: Batch | None, suffix: str) -> str:
    return f"{stage}{suffix}" if batch is None else f"{stage}/{_digits(batch)}{suffix}"


def _digits(batch: Batch) -> str:
    return f"{batch:05}" if isinstance(batch, int) else batch
