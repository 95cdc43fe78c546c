"""A study as the Snakefile sees it: the files that its rules make, and what its targets need."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from slfvflow.config.digests import (
    STAGES,
    PlanSettings,
    Settings,
    SimulateSettings,
    SweepSettings,
    batch_slices,
)
from slfvflow.config.document import Document
from slfvflow.config.loading import load_study, validate_study
from slfvflow.config.study import Study
from slfvflow.results.folder import Results
from slfvflow.results.records import Estimate, Plan, Verdict
from slfvflow.support.errors import UserError
from slfvflow.support.locks import lock
from slfvflow.verdict.summary import estimate_lines, plan_lines, verdict_lines

LAUNCHED = "SLFVFLOW_LAUNCHED"
"""Set by `slfvflow run`, which holds the study's lock and prints the summary itself."""

_NEEDS = {
    "plan": ("study", "scenarios", "slice", "plan"),
    "estimate": ("build", "model", "properties"),
    "verify": ("simulate", "audit"),
}


class Pipeline:
    def __init__(self, study: Study, config_name: str = "CONFIG") -> None:
        self.study, self.config_name = study, config_name
        self.results = Results(Path("results", study.name))
        self.planning_batches = PlanSettings.of(study).batches
        self.simulation_batches = SimulateSettings.of(study).batches
        self.builds_fmu = bool(
            study.simulator and study.simulator.fmu and study.simulator.fmu.is_dir()
        )
        self._settings: dict[str, tuple[Settings, Path]] = {}
        self._lock: IO[str] | None = None

    @classmethod
    def for_snakemake(cls, config: Mapping[str, Any], given: Any, default: Path) -> "Pipeline":
        """`given` is Snakemake's record of `--configfile` and `--config`.

        A config file is read again here, to resolve its paths and to point at its lines.
        """
        try:
            if "study" in config:
                path, overrides = Path(config["study"]), dict(config)
                name = overrides.pop("shown_as", overrides.pop("study"))
                return cls(load_study(path, overrides), str(name))
            if config != given.overwrite_config:
                return cls(validate_study(Document(Path("config"), dict(config))))
            if len(given.configfiles) > 1:
                raise UserError("give one --configfile; change single keys with --config")
            path = Path(given.configfiles[0] if given.configfiles else default)
            return cls(load_study(path, given.config), os.path.relpath(path))
        except UserError as error:
            sys.exit(f"error: {error}")

    def settings(self, stage: str) -> Settings:
        return self._stage(stage)[0]

    def settings_file(self, stage: str) -> Callable[[Any], Path]:
        """An input function, so that a job hashes only the files that its own stage reads."""
        return lambda _: self._stage(stage)[1]

    def planning_slices(self, wildcards: Any) -> int:
        return self._batch_size(wildcards, self.planning_batches)

    def simulation_slices(self, wildcards: Any) -> int:
        return self._batch_size(wildcards, self.simulation_batches)

    def planned(self) -> list[Path]:
        return [self.results.planned_batch(n) for n in range(self.planning_batches)]

    def simulated(self) -> list[Path]:
        return [self.results.simulated_batch(n) for n in range(self.simulation_batches)]

    def outcomes(self) -> list[Path]:
        return [self.results.outcome_batch(n) for n in range(self.simulation_batches)]

    def swept(self) -> list[Path]:
        samples = SweepSettings.of(self.study).samples()
        return [self.results.swept_batch(n) for n in range(len(samples))]

    def fmu(self) -> list[Path]:
        return [self.results.built_fmu] * self.builds_fmu

    def target(self, name: str) -> Callable[[Any], list[Path]]:
        """A target asks for its settings files too: Snakemake would not remake a missing one."""
        results = self.results
        made = {
            "plan": [results.plan, results.provenance],
            "estimate": [results.check, results.estimate],
            "verify": [*self.outcomes(), results.verdict, results.junit],
            "report": [results.statistics, results.report],
        }
        steps = list(made)[: list(made).index(name) + 1 if self.study.simulator else 1]
        stages = [stage for step in steps for stage in _NEEDS.get(step, ())]
        return lambda _: self._files(stages) + [path for step in steps for path in made[step]]

    def sweep_settings(self, _: Any) -> list[Path]:
        model = ["build", "model"] if self.study.simulator else []
        return self._files(["scenarios", "sweep", *model])

    def is_current(self, path: Path, stages: Sequence[str]) -> bool:
        """Whether `path` was made under today's settings of these stages."""
        try:
            made = path.stat().st_mtime_ns
            return all(file.stat().st_mtime_ns <= made for file in self._files(stages))
        except FileNotFoundError:
            return False

    def current_plan(self) -> Plan | None:
        current = self.is_current(self.results.plan, ["scenarios", "slice", "plan"])
        return Plan.read(self.results.plan) if current else None

    def current_estimate(self) -> Estimate | None:
        stages = ["scenarios", "slice", "plan", "model", "properties"]
        current = self.study.simulator and self.is_current(self.results.estimate, stages)
        return Estimate.read(self.results.estimate) if current else None

    def current_verdict(self) -> Verdict | None:
        verdict = Verdict.read(self.results.verdict) if self.results.verdict.exists() else None
        current = verdict and verdict.study_digest == self.settings("study").digest()
        return verdict if current else None

    def summary(self) -> Iterator[str]:
        if plan := self.current_plan():
            yield from plan_lines(plan)
        if estimate := self.current_estimate():
            yield from estimate_lines(estimate)
        if verdict := self.current_verdict():
            yield from verdict_lines(verdict, self.config_name)
        reported = verdict and self.results.report.exists()
        yield f"Report: {self.results.report}" if reported else f"Results: {self.results.folder}"

    def claim(self) -> IO[str]:
        """Take the study's lock, which lasts until the file is closed or its holders have died."""
        self.results.lock.parent.mkdir(parents=True, exist_ok=True)
        self._lock = self.results.lock.open("a")
        if not lock(self._lock, wait=False):
            raise UserError(f"{self.results.folder}: another run of this study is still going")
        return self._lock

    def on_start(self) -> None:
        try:
            if LAUNCHED not in os.environ:
                self.claim()
        except UserError as error:
            sys.exit(f"error: {error}")

    def on_success(self) -> None:
        if LAUNCHED not in os.environ:
            print("\n".join(self.summary()))

    def _stage(self, stage: str) -> tuple[Settings, Path]:
        if stage not in self._settings:
            settings = STAGES[stage].of(self.study)
            path = self.results.settings / f"{stage}-{settings.digest()}.json"
            self._settings[stage] = settings, path
        return self._settings[stage]

    def _files(self, stages: Sequence[str]) -> list[Path]:
        return [self._stage(stage)[1] for stage in stages if stage != "build" or self.builds_fmu]

    def _batch_size(self, wildcards: Any, batches: int) -> int:
        return len(batch_slices(int(wildcards.batch), batches, self.study.campaigns.slices))
