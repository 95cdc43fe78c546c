"""The part of a study that each stage sees.

A stage's settings are an input file of its rule, named by their digest. They include digests of
the user's files, so a stage reruns when, and only when, something that it depends on has changed:
whatever the files' dates, and whether or not Snakemake's own records survive.
"""

from itertools import product
from pathlib import Path
from typing import ClassVar, Self

from slfvflow.config.campaign_keys import Balance, CampaignsConfig
from slfvflow.config.loading import scenario_files
from slfvflow.config.model_files import model_files
from slfvflow.config.simulator_keys import Effort, SimulatorConfig
from slfvflow.config.study import ScenariosConfig, StopConfig, Study, SweepConfig
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, digest, file_digest

_SLICES_PER_PLANNING_JOB = 512
"""A slice plans in a fraction of a second, and a job takes seconds to start."""


class Settings(Record):
    VERSION: ClassVar[int] = 1
    """Raise it when a change to the stage's code changes its results."""

    @classmethod
    def of(cls, study: Study) -> Self:
        raise NotImplementedError

    def digest(self) -> str:
        """Defaults are left out, so that a release which adds a key reruns nothing."""
        return digest([self.VERSION, self.model_dump(mode="json", exclude_defaults=True)])[:16]


class ScenarioSettings(Settings):
    scenarios: ScenariosConfig
    seed: int
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        scenarios = study.scenarios
        if scenarios.generator:
            scenarios = scenarios.model_copy(update={"quantum": 1.0})
        seed = study.seed if scenarios.sample else 0
        return cls(scenarios=scenarios, seed=seed, files=_digests(scenario_files(study)))


class SliceSettings(Settings):
    slices: int
    balance: Balance

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(slices=study.campaigns.slices, balance=study.campaigns.balance)


class PlanSettings(Settings):
    campaigns: CampaignsConfig
    seed: int
    batches: int

    @classmethod
    def of(cls, study: Study) -> Self:
        batches = min(study.jobs, -(-study.campaigns.slices // _SLICES_PER_PLANNING_JOB))
        return cls(campaigns=study.campaigns, seed=study.seed, batches=batches)


class BuildSettings(Settings):
    sources: Path
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        simulator = _simulator(study)
        assert simulator.fmu
        return cls(sources=simulator.fmu, files=_digests(model_files(simulator)))


class ModelSettings(Settings):
    simulator: SimulatorConfig
    quantum: float
    seed: int
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        simulator = _simulator(study).model_copy(update={"audit": Effort()})
        files = _digests(model_files(simulator))
        return cls(
            simulator=simulator, quantum=study.scenarios.quantum, seed=study.seed, files=files
        )

    def behaviour(self) -> object:
        """All that decides what the model computes, wherever the study's folder lies."""
        config = self.simulator
        where = {"python", "fmu", "simulink", "folder", "files"}
        safeguards = {"timeout", "tolerance", "check", "audit"}
        return [
            self.VERSION,
            self.quantum,
            config.python and config.python.name,
            config.model_dump(mode="json", exclude=where | safeguards, exclude_defaults=True),
            [(path.name, checksum) for path, checksum in sorted(self.files.items())],
        ]


class PropertySettings(Settings):
    properties: dict[str, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(properties=dict(sorted(study.properties.items())))


class SimulateSettings(Settings):
    stop: StopConfig
    batches: int

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(stop=study.stop, batches=min(study.jobs, study.campaigns.slices))


class AuditSettings(Settings):
    effort: Effort
    seed: int

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(effort=_simulator(study).audit, seed=study.seed)


class StudySettings(Settings):
    """Everything, for the stages that describe the study as a whole."""

    study: Study
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        files = scenario_files(study) + (model_files(study.simulator) if study.simulator else [])
        return cls(study=study.model_copy(update={"sweep": SweepConfig()}), files=_digests(files))


class SweepSettings(Settings):
    sweep: SweepConfig
    campaigns: CampaignsConfig
    seed: int
    calibrated: bool

    @classmethod
    def of(cls, study: Study) -> Self:
        calibrated = study.simulator is not None
        return cls(
            sweep=study.sweep, campaigns=study.campaigns, seed=study.seed, calibrated=calibrated
        )

    def samples(self) -> list[tuple[float, int]]:
        """The fraction and seed of each job."""
        seeds = sorted(set(self.sweep.seeds or [self.seed]))
        return list(product(sorted(set(self.sweep.fractions)), seeds))


STAGES: dict[str, type[Settings]] = {
    "scenarios": ScenarioSettings,
    "slice": SliceSettings,
    "plan": PlanSettings,
    "build": BuildSettings,
    "model": ModelSettings,
    "properties": PropertySettings,
    "simulate": SimulateSettings,
    "audit": AuditSettings,
    "study": StudySettings,
    "sweep": SweepSettings,
}


def batch_slices(batch: int, batches: int, slices: int) -> range:
    """The slices of one job. With fewer slices than jobs, the last jobs have none."""
    batches = min(batches, slices)
    return range(
        min(batch * slices // batches, slices), min((batch + 1) * slices // batches, slices)
    )


def _simulator(study: Study) -> SimulatorConfig:
    if not study.simulator:
        raise UserError(f"study '{study.name}' has no simulator, so it can only be planned")
    return study.simulator


_KNOWN_DIGESTS: dict[tuple[Path, int, int, int], str] = {}


def current_digest(path: Path) -> str:
    """A file's digest, read again only if the file has been touched."""
    try:
        status = path.stat()
        key = (path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if key not in _KNOWN_DIGESTS:
            _KNOWN_DIGESTS[key] = file_digest(path)
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
    return _KNOWN_DIGESTS[key]


def _digests(files: list[Path]) -> dict[Path, str]:
    return {path: current_digest(path) for path in files}


def require_unchanged(files: dict[Path, str]) -> None:
    for path, expected in files.items():
        if current_digest(path) != expected:
            raise UserError(f"{path}: changed during the run; run again to use it as it now is")
