"""Where a study's results lie. Everything under `work/` is internal and can be made again."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from slfvflow.support.files import prune


@dataclass(frozen=True)
class _Entry:
    name: str

    def __get__(self, results: "Results", owner: type) -> Path:
        return results.folder / self.name


class Results:
    """The folder `results/<name>/`. A batch is a number, or a Snakemake wildcard."""

    campaigns = _Entry("campaigns")
    plan = _Entry("plan.json")
    check = _Entry("check.json")
    estimate = _Entry("estimate.json")
    journals = _Entry("journals")
    outcomes = _Entry("outcomes")
    verdict = _Entry("verdict.json")
    junit = _Entry("verdict.xml")
    explanations = _Entry("explanations.json")
    counterexamples = _Entry("counterexamples.csv")
    statistics = _Entry("statistics.json")
    report = _Entry("report.html")
    provenance = _Entry("provenance.json")
    disagreements = _Entry("disagreements.json")
    replays = _Entry("replays")
    sweep = _Entry("sweep")
    logs = _Entry("logs")

    progress = _Entry("logs/progress.jsonl")
    hangs = _Entry("logs/hangs")
    slurm_jobs = _Entry("logs/slurm")

    work = _Entry("work")
    lock = _Entry("work/lock")
    origin = _Entry("work/origin")
    seals = _Entry("work/seals")
    settings = _Entry("work/settings")
    scenarios = _Entry("work/scenarios")
    cuts = _Entry("work/cuts.json")
    planned = _Entry("work/planned")
    slices = _Entry("work/slices.json")
    built_fmu = _Entry("work/model.fmu")
    built_from = _Entry("work/built-from.json")
    sources = _Entry("work/sources.json")
    written = _Entry("work/written.json")
    journal_choice = _Entry("work/journals.json")
    shards = _Entry("work/shards.json")
    jobs_counted = _Entry("work/jobs-counted")
    calibration = _Entry("work/calibration.json")
    simulated = _Entry("work/simulated")
    economy = _Entry("work/economy.json")
    audit = _Entry("work/audit.json")
    swept = _Entry("work/swept")

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    def answers(self) -> list[Path]:
        """What a reader, or a CI, would take for the result of the latest run."""
        verdict = [self.verdict, self.junit, self.explanations, self.counterexamples]
        return [*verdict, self.statistics, self.report]

    def withdraw_answers(self) -> None:
        for answer in self.answers():
            answer.unlink(missing_ok=True)

    def campaign(self, number: int) -> Path:
        return self.campaigns / f"{number:05}.zst"

    def planned_batch(self, batch: int | str) -> Path:
        return self.planned / f"{_digits(batch)}.json"

    def simulated_batch(self, batch: int | str) -> Path:
        return self.simulated / f"{_digits(batch)}.json"

    def synopsis(self, batch: int | str) -> Path:
        return self.simulated / f"{_digits(batch)}.parquet"

    def batch_log(self, stage: str, batch: int | str) -> Path:
        return self.logs / stage / f"{_digits(batch)}.log"

    def benchmark(self, stage: str, batch: int | str | None = None) -> Path:
        name = stage if batch is None else f"{stage}/{_digits(batch)}"
        return self.logs / f"{name}.tsv"

    def swept_batch(self, batch: int | str) -> Path:
        return self.swept / f"{_digits(batch)}.parquet"

    def outcome_batch(self, batch: int | str) -> Path:
        return self.outcomes / f"{_digits(batch)}.parquet"


def prune_batches(count: int, *places: Callable[[int], Path]) -> None:
    """Remove the files of slices or batches from number `count` on."""
    for place in places:
        kept = {place(number).stem for number in range(count)}
        prune(place(0).parent, keep=[p for p in place(0).parent.glob("*") if p.stem in kept])


def _digits(batch: int | str) -> str:
    return f"{batch:05}" if isinstance(batch, int) else batch
