"""The parts of a study that the stages read. `workflow/stages.py` says which stage reads which.

They include digests of the user's files, so a stage reruns when, and only when, something that it
depends on has changed. A field's alias is the config's key that it comes from.
"""

import os
import re
from itertools import product
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from slfvflow.config.campaign_keys import Balance, CampaignsConfig
from slfvflow.config.capacity import Capacity
from slfvflow.config.document import Document
from slfvflow.config.model_files import scenario_files
from slfvflow.config.simulator_keys import Effort, SimulatorConfig
from slfvflow.config.study import ScenariosConfig, SearchConfig, StopConfig, Study, SweepConfig
from slfvflow.config.system_keys import SystemConfig
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.durations import DURATION
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, current_digest, digest
from slfvflow.support.limits import MOST_STEPS
from slfvflow.support.paths import name_from, relative
from slfvflow.support.wording import changed

_SLICES_PER_PLANNING_JOB = 512
"""A slice is planned in less time than a job takes to start."""
_PATH_KEYS = {"python", "fmu", "simulink", "system", "folder", "home", "files", "unwatched"}
_KEYS_THAT_KEEP_OUTCOMES = {"snapshots", "timeout", "tolerance", "check", "audit"}
_VERSION_OF_IDENTITY = 2
"""Journals are named by the identity, so raising this sets aside all that users have simulated."""


def _default_of(simulator_key: str) -> Any:
    return SimulatorConfig.model_fields[simulator_key].default


def _key(name: str) -> Any:
    return Field(serialization_alias=name)


class Settings(Record):
    NAME: ClassVar[str]
    VERSION: ClassVar[int] = 1
    """Raise it when a change to the code changes the results of a stage that reads these."""

    def digest(self) -> str:
        """Defaults are left out, so that a release which adds a key reruns nothing."""
        return digest([self.VERSION, self.model_dump(mode="json", exclude_defaults=True)])[:16]

    def change_from(self, latest: Self) -> str | None:
        """A sentence that names the keys and the files that differ, if any do."""
        before, now = latest._flattened(), self._flattened()
        # A model can tell 1 from 1.0, and so can `repr`.
        keys = [key for key in before | now if repr(before.get(key)) != repr(now.get(key))]
        return changed(keys) if keys else None

    def _flattened(self) -> dict[str, object]:
        data = self.model_dump(mode="json", by_alias=True)
        files = {
            name_from(Path(path), Path.cwd()): sha for path, sha in data.pop("files", {}).items()
        }
        sections = data.get("study", data)  # StudySettings have theirs one level down.
        by_key: dict[str, object] = {}
        for section, content in sections.items():
            if isinstance(content, dict):
                by_key |= {f"{section}.{key}": value for key, value in content.items()}
            else:
                by_key[section] = content
        return by_key | files


class ScenarioSettings(Settings):
    NAME, VERSION = "scenarios", 3

    scenarios: ScenariosConfig
    seed: int
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study) -> Self:
        # The quantum and the seed are fixed where they cannot matter, so that they rerun nothing.
        scenarios = study.scenarios
        if scenarios.generator and not _has_durations(scenarios.generator):
            scenarios = scenarios.model_copy(update={"quantum": 1.0})
        if scenarios.search:  # Nor can a search's budget matter here.
            scenarios = scenarios.model_copy(update={"search": SearchConfig(steps=MOST_STEPS)})
        seed = study.seed if scenarios.sample else 0
        return cls(scenarios=scenarios, seed=seed, files=digests(scenario_files(study)))

    def change_from(self, latest: Self) -> str | None:
        if bool(self.scenarios.sample) != bool(latest.scenarios.sample):  # One has the fixed seed.
            latest = latest.model_copy(update={"seed": self.seed})
        return super().change_from(latest)


class SliceSettings(Settings):
    NAME = "slice"

    slices: Annotated[int | Literal["auto"], _key("campaigns.slices")]
    balance: Annotated[Balance, _key("campaigns.balance")]

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(slices=study.campaigns.slices, balance=study.campaigns.balance)


class PlanSettings(Settings):
    NAME, VERSION = "plan", 2

    campaigns: CampaignsConfig
    seed: int
    batches: Annotated[int, _key("the number of planning jobs")]

    @classmethod
    def of(cls, study: Study) -> Self:
        slices, batches = study.campaigns.slices, 1
        if slices != "auto":
            batches = min(study.jobs, ceil_div(slices, _SLICES_PER_PLANNING_JOB))
        return cls(campaigns=study.campaigns, seed=study.seed, batches=batches)


class BuildSettings(Settings):
    NAME, VERSION = "build", 2

    sources: Annotated[Path | None, _key("simulator.fmu")]
    system: Annotated[SystemConfig | Path | None, _key("simulator.system")] = None
    home: Path
    files: dict[Path, str]

    @classmethod
    def of(cls, model: "ModelSettings") -> Self:
        config = model.simulator
        return cls(sources=config.fmu, system=config.system, home=config.home, files=model.files)


class ModelSettings(Settings):
    NAME, VERSION = "model", 4

    simulator: SimulatorConfig
    quantum: Annotated[float, _key("scenarios.quantum")]
    seed: int
    """It draws the scenarios and the branches on which validation tests the snapshots."""
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study, files: list[Path]) -> Self:
        # These keys matter only to later stages, so here they have their defaults.
        defaults = {"audit": Effort(), **RecordSettings().model_dump()}
        simulator = _simulator(study).model_copy(update=defaults)
        quantum = study.scenarios.quantum
        return cls(simulator=simulator, quantum=quantum, seed=study.seed, files=digests(files))

    def digest(self) -> str:
        """A model can see the order of a mapping that it gets, so that counts here.

        It is no part of the identity, since earlier releases did not note it.
        """
        system = self.simulator.system
        components = system.components if isinstance(system, SystemConfig) else {}
        # A constructor that takes `**kwargs` can see their order.
        orders = [list(each.parameters) for _, each in sorted(components.items()) if each.python]
        if self.simulator.python or system:
            orders.append(list(self.simulator.parameters))
        return digest([super().digest(), self.parameters_as_ordered(), orders])[:16]

    def parameters_as_ordered(self) -> str:
        """Their values, with the keys inside each in the order in which the model gets them."""
        values = [value for _, value in sorted(self.simulator.parameters.items())]
        if isinstance(system := self.simulator.system, SystemConfig):
            values += [
                sorted(each.parameters.items()) for _, each in sorted(system.components.items())
            ]
        return repr(values)

    def identity(self) -> str:
        """A digest of all in the config that decides what the model computes, wherever it lies."""
        config, home = self.simulator, self.simulator.home
        # An FMU is whole in itself, while other models find their parts from where they lie.
        places = [
            os.path.relpath(os.path.realpath(place), os.path.realpath(home))
            for place in (config.folder, config.python or config.simulink)
            if place
        ]
        keys = config.model_dump(
            mode="json", exclude=_PATH_KEYS | _KEYS_THAT_KEEP_OUTCOMES, exclude_defaults=True
        )
        if config.system:
            keys["system"] = self._system_identity()
        of_the_fmu, inside_home, outside_home = [], {}, []
        for path, checksum in sorted(self.files.items()):
            if config.fmu and path.is_relative_to(config.fmu):
                of_the_fmu.append(checksum)
            if name := relative(path, home):
                inside_home[name] = checksum
            else:
                outside_home.append((path.name, checksum))
        files = [of_the_fmu, inside_home, outside_home]
        return digest([_VERSION_OF_IDENTITY, self.quantum, keys, places, *files])

    def differences_of_identity(self, other: "ModelSettings") -> list[str]:
        """The keys and the files that give the two their different identities."""
        ours, theirs = self._parts(), other._parts()
        return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]

    def _system_identity(self) -> object:
        system, home = self.simulator.system, self.simulator.home
        if isinstance(system, SystemConfig):
            return system.identity(home)
        return system and os.path.relpath(system, home)

    def _parts(self) -> dict[str, object]:
        home, ignored = (
            self.simulator.home,
            {"home", "files", "unwatched", *_KEYS_THAT_KEEP_OUTCOMES},
        )
        keys = {
            f"simulator.{key}": name_from(value, home) if isinstance(value, Path) else value
            for key, value in self.simulator.model_dump(exclude=ignored).items()
        }
        keys["simulator.parameters"] = digest(self.simulator.model_dump(mode="json")["parameters"])
        keys["simulator.system"] = digest(self._system_identity())
        files = {name_from(path, home): sha for path, sha in sorted(self.files.items())}
        return {"scenarios.quantum": self.quantum, **keys, **files}


class RecordSettings(Settings):
    NAME = "record"

    record: Annotated[str, _key("simulator.record")] = _default_of("record")
    record_gb: Annotated[float, _key("simulator.record_gb")] = _default_of("record_gb")

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(record=_simulator(study).record, record_gb=_simulator(study).record_gb)


class Revision(Settings):
    """Stands for what the config cannot show: a new one has the model validated and run again."""

    NAME = "revision"

    after: str = ""
    """The digest of the one before."""
    reasons: list[str] = []

    def change_from(self, latest: Self) -> str | None:
        return "; ".join(self.reasons)


class PropertySettings(Settings):
    NAME, VERSION = "properties", 2

    properties: dict[str, str]
    definitions: dict[str, str] = {}
    scenario_definitions: Annotated[dict[str, str], _key("the scenario file's definitions")] = {}
    """Those of the scenario file that the properties may use."""
    from_table: Annotated[bool, _key("scenarios.table")] = False
    """A table declares no values at which its inputs could rest before the first step."""

    @classmethod
    def of(cls, study: Study) -> Self:
        texts = [*study.properties.values(), *study.definitions.values()]
        return cls(
            properties=dict(sorted(study.properties.items())),
            definitions=study.definitions,
            scenario_definitions=_definitions_named(study.scenarios.generator, texts),
            from_table=study.scenarios.table is not None,
        )

    def only(self, name: str) -> Self:
        """With that property alone."""
        return self.model_copy(update={"properties": {name: self.properties[name]}})

    def digest(self) -> str:
        """The order of definitions matters."""
        return digest([super().digest(), [*self.definitions, *self.scenario_definitions]])[:16]


class AllocationSettings(Settings):
    """What decides the jobs and the cores of the simulation."""

    NAME = "allocation"

    capacity: Capacity
    slices: Annotated[int | Literal["auto"], _key("campaigns.slices")]
    most_jobs: Annotated[int, _key("jobs")]

    @classmethod
    def of(cls, study: Study, capacity: Capacity) -> Self:
        return cls(capacity=capacity, slices=study.campaigns.slices, most_jobs=study.jobs)

    def change_from(self, latest: Self) -> str | None:
        if self.capacity != latest.capacity:
            return changed(["The number of cores"])
        return super().change_from(latest)

    @property
    def slices_are_auto(self) -> bool:
        return self.slices == "auto"

    @property
    def fixed_jobs(self) -> int | None:
        """The number of simulation jobs, or None if the estimate decides it."""
        if not self.capacity.on_cluster:
            return 1
        return None if self.slices == "auto" else min(self.slices, self.most_jobs)


class SimulateSettings(Settings):
    NAME, VERSION = "simulate", 6

    stop: StopConfig

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(stop=study.stop)


class StudySettings(Settings):
    """Everything, for the stages that describe the study as a whole."""

    NAME, VERSION = "study", 5

    study: Study
    files: dict[Path, str]

    @classmethod
    def of(cls, study: Study, model_files: list[Path]) -> Self:
        files = digests(scenario_files(study) + model_files)
        return cls(study=study.model_copy(update={"sweep": SweepConfig()}), files=files)


class SweepSettings(Settings):
    NAME = "sweep"

    sweep: SweepConfig
    campaigns: CampaignsConfig
    seed: int
    calibrated: Annotated[bool, _key("simulator")]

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


def batch_slices(batch: int, batches: int, slices: int) -> range:
    """The slices of one planning job. With fewer slices than jobs, the last jobs have none."""
    batches = min(batches, slices)
    return range(
        min(batch * slices // batches, slices), min((batch + 1) * slices // batches, slices)
    )


def _simulator(study: Study) -> SimulatorConfig:
    if not study.simulator:
        raise UserError(f"study '{study.name}' has no simulator, so it can only be planned")
    return study.simulator


def _has_durations(generator: Path) -> bool:
    """Whether the quantum may matter to a scenario file."""
    data = Document.read(generator).data
    constraints = data.get("constraints") if isinstance(data, dict) else None
    return bool(DURATION.search(" ".join(str(constraints).lower().split())))


def _definitions_named(generator: Path | None, texts: list[str]) -> dict[str, str]:
    """The scenario file's definitions that `texts` mention, directly or through one another."""
    data = Document.read(generator).data if generator and texts else None
    written = data.get("definitions") if isinstance(data, dict) else None
    named: dict[str, str] = {}
    for name, text in reversed(written.items() if isinstance(written, dict) else ()):
        mention = re.compile(rf"(?<![\w.]){re.escape(name)}(?![\w.])", re.IGNORECASE)
        if any(map(mention.search, (*texts, *named.values()))):
            named[name] = str(text)
    return dict(reversed(named.items()))


def digests(files: list[Path]) -> dict[Path, str]:
    return {path: current_digest(path) for path in files}


def require_unchanged(files: dict[Path, str]) -> None:
    for path, expected in files.items():
        if current_digest(path) != expected:
            raise UserError(f"{path}: changed during the run; run again to use it as it now is")
