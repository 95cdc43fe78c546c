"""Where a study's results lie. Everything under `work/` is internal and can be made again."""

from dataclasses import dataclass
from pathlib import Path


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
    statistics = _Entry("statistics.json")
    report = _Entry("report.html")
    provenance = _Entry("provenance.json")
    replays = _Entry("replays")
    sweep = _Entry("sweep")
    logs = _Entry("logs")

    lock = _Entry("work/lock")
    settings = _Entry("work/settings")
    scenarios = _Entry("work/scenarios")
    cuts = _Entry("work/cuts.json")
    planned = _Entry("work/planned")
    slices = _Entry("work/slices.json")
    built_fmu = _Entry("work/model.fmu")
    calibration = _Entry("work/calibration.json")
    simulated = _Entry("work/simulated")
    survey = _Entry("work/survey.json")
    audit = _Entry("work/audit.json")
    swept = _Entry("work/swept")

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)

    def campaign(self, number: int) -> Path:
        return self.campaigns / f"{number:05}.zst"

    def planned_batch(self, batch: int | str) -> Path:
        return self.planned / f"{_digits(batch)}.json"

    def simulated_batch(self, batch: int | str) -> Path:
        return self.simulated / f"{_digits(batch)}.json"

    def batch_log(self, stage: str, batch: int | str) -> Path:
        return self.logs / stage / f"{_digits(batch)}.log"

    def swept_batch(self, batch: int | str) -> Path:
        return self.swept / f"{_digits(batch)}.parquet"

    def outcome_batch(self, batch: int | str) -> Path:
        return self.outcomes / f"{_digits(batch)}.parquet"


def _digits(batch: int | str) -> str:
    return f"{batch:05}" if isinstance(batch, int) else batch
