"""The cache of a study as it now stands. This module is quick to import, for `status`."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from pydantic import ConfigDict, Field

from slfvflow.cache.folders import Journals, ModelFolder, Partition
from slfvflow.cache.frames import Progress
from slfvflow.cache.full_disk import delete_recordings
from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record

__all__ = ["SECONDS_WORTH_KEEPING", "JournalChoice", "Progress", "StudyCache"]

SECONDS_WORTH_KEEPING = 600
"""Work that took longer stays when it no longer belongs to the study."""


class JournalChoice(Record):
    """`work/journals.json`: the folders that `lookup` found, for the later stages."""

    # The aliases are the keys that 0.2.0 wrote, so that a run can say what it keeps of that.
    model_config = ConfigDict(serialize_by_alias=True)

    fingerprint: str
    model_folder: str = Field(alias="archive")
    partition: str = Field(alias="slicing")
    properties: str
    order: str


@dataclass(frozen=True)
class StudyCache:
    journals: Journals
    order: str
    """A name for the order in which today's plan plays the scenarios."""

    @classmethod
    def chosen(cls, results: ResultsFolder) -> Self:
        choice = JournalChoice.read(results.journal_choice)
        model_folder = ModelFolder(results.journals / choice.model_folder, choice.fingerprint)
        partition = Partition(model_folder, choice.partition)
        return cls(Journals(partition, choice.properties), choice.order)

    @classmethod
    def if_chosen(cls, results: ResultsFolder) -> Self | None:
        with suppress(UserError):
            return cls.chosen(results)
        return None

    def choice(self) -> JournalChoice:
        return JournalChoice(
            fingerprint=self.model_folder.fingerprint,
            archive=self.model_folder.folder.name,
            slicing=self.journals.partition.name,
            properties=self.journals.properties,
            order=self.order,
        )

    @property
    def model_folder(self) -> ModelFolder:
        return self.journals.partition.model_folder

    @property
    def folder(self) -> Path:
        """Of this version of the model. Others may keep a file here that should last as long."""
        return self.model_folder.folder

    # How far the simulation is.

    def progress(self, shard: int) -> Progress:
        return self.journals.progress(shard)

    def total(self) -> Progress:
        return self.journals.total()

    def written_at(self, shard: int) -> float:
        """When its journal last grew, or 0."""
        path = self.journals.path(shard)
        return path.stat().st_mtime if path.exists() else 0.0

    def has_failures(self, at_least: int) -> bool:
        failures = 0
        for shard in self.journals.marked("failing"):
            failures += self.progress(shard).failed
            if failures >= at_least:
                return True
        return False

    def killed_shards(self) -> set[int]:
        """Those with a scenario whose model was killed from outside."""
        return set(self.journals.marked("killed"))

    # How its outcomes were made, and whether they still hold.

    def has_earlier_work(self) -> bool:
        return self.model_folder.has_work()

    def has_other_orders(self) -> bool:
        """Whether some outcomes may have been simulated in another order than today's."""
        return bool(self.model_folder.history("orders") - {self.order})

    def least_safe_snapshots(self) -> Snapshots | None:
        used = self.model_folder.history("snapshots")
        return next((kind for kind in SNAPSHOTS if kind in used), None)

    def edited_sources(self, home: Path) -> list[str]:
        return self.model_folder.edited_sources(home)

    def void(self, reason: str) -> None:
        self.model_folder.void(reason)

    def void_reason(self) -> str | None:
        return self.model_folder.void_reason()

    @property
    def was_deleted(self) -> bool:
        return not self.folder.is_dir()

    # Its recordings.

    def has_recordings(self) -> bool:
        return self.journals.partition.is_recorded()

    @property
    def disk_was_full(self) -> bool:
        return self.model_folder.full_disk.exists()

    def delete_recordings(self) -> bool:
        """On a full disk, delete the recordings. Returns whether there were any to delete."""
        return delete_recordings(self.model_folder)
