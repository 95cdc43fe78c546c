"""Where simulation work lies in `journals/`, and which of it belongs to the study as it now stands.

    journals/<model>-<n>/                  an Archive: all that one version of a model has given
        <slicing>/                         a Slicing: one way to slice one set of scenarios
            NNNNN.scenarios
            NNNNN.recording
            <properties>/NNNNN.journal     Journals: the outcomes under one set of properties

No name depends on the plan, since outcomes do not.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal

from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.models.sources import Sources, changed_sources
from slfvflow.results.folder import Results
from slfvflow.simulation.archive.frames import Progress, read_progress
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, digest, write_text

NAME_LENGTH = 16
DIGEST = "[0-9a-f]" * NAME_LENGTH
"""A glob for the folders that are named by one."""

Means = Literal["snapshots", "sharing", "orders", "shards", "read-back"]
"""Ways of simulating that should not change an outcome, but that the verdict must know of."""


@dataclass(frozen=True)
class Archive:
    """A fingerprint covers all that the config says of the model.

    What the model was seen to read is noted inside the folder, so one fingerprint can have several
    folders, one for each version of those files.
    """

    folder: Path
    fingerprint: str

    @classmethod
    def find(
        cls,
        results: Results,
        fingerprint: str,
        home: Path,
        is_fit: Callable[["Archive"], bool] = lambda _: True,
    ) -> "Archive":
        """The one that is about today's model, which may be yet to be made."""
        # The name is not the bare fingerprint, which is what version 1 called its folders.
        stem = fingerprint[:NAME_LENGTH]
        for folder in sorted(results.journals.glob(f"{stem}-*")):
            archive = cls(folder, fingerprint)
            if not (archive.objection() or archive.changes(home)) and is_fit(archive):
                return archive
        folders = (results.journals / f"{stem}-{number}" for number in count(1))
        return cls(next(folder for folder in folders if not folder.exists()), fingerprint)

    def sources(self) -> list[Sources]:
        return [Sources.read(path) for path in sorted(self.folder.glob("sources/*.json"))]

    def add_sources(self, sources: Sources) -> None:
        """Before any outcome that rests on them. Most slices find the same, so files are few."""
        name = digest([sources.files, sources.folders, sources.packages])[:NAME_LENGTH]
        if not (path := self.folder / "sources" / f"{name}.json").exists():
            sources.write(path)

    def changes(self, home: Path) -> list[str]:
        """The parts of the model that are no longer what these outcomes came from."""
        try:
            return changed_sources(self.sources(), home)
        except UserError:
            return [f"{self.folder / 'sources'}"]

    def void(self, reason: str) -> None:
        """Nothing here will be used again."""
        write_text(self.folder / "void.txt", reason)

    def objection(self) -> str | None:
        path = self.folder / "void.txt"
        return path.read_text(errors="replace") if path.exists() else None

    def note_use(self, means: Means, name: str) -> None:
        """Before any outcome that rests on it."""
        _mark(self.folder / means / name)

    def used(self, means: Means) -> set[str]:
        return {path.name for path in self.folder.glob(f"{means}/*")}

    def least_safe_snapshots(self) -> Snapshots | None:
        return next((kind for kind in SNAPSHOTS if kind in self.used("snapshots")), None)

    def slicings(self) -> list["Slicing"]:
        return [Slicing(self, folder.name) for folder in sorted(self.folder.glob(DIGEST))]

    @property
    def full_disk(self) -> Path:
        """While this file is there, nothing is recorded."""
        return self.folder / "disk-was-full"

    def drop_recordings(self) -> bool:
        """Make room on a full disk. Returns whether there were any, or another job dropped them."""
        recordings = list(self.folder.glob(f"{DIGEST}/*.recording"))
        for path in recordings:
            # A file that another job has open keeps its room until it is cut.
            with suppress(FileNotFoundError):
                os.truncate(path, 0)
                path.unlink()
        if recordings:
            self.full_disk.touch()
        return self.full_disk.exists()


@dataclass(frozen=True)
class Slicing:
    archive: Archive
    name: str

    @property
    def folder(self) -> Path:
        return self.archive.folder / self.name

    @property
    def inputs(self) -> Path:
        return self.folder / "inputs.json"

    def scenarios(self, number: int) -> Path:
        return self.folder / f"{number:05}.scenarios"

    def recording(self, number: int) -> Path:
        return self.folder / f"{number:05}.recording"

    def recordings(self) -> list[Path]:
        return list(self.folder.glob("*.recording"))

    def stored(self) -> list[int]:
        """The slices that a job has begun."""
        return _numbers(self.folder.glob("[0-9]*.scenarios"))

    def owner(self, number: int) -> str:
        """A file's header has this, so that it counts nowhere else."""
        return f"{self.archive.fingerprint}/{self.name}/{number}"


class _Choice(Record):
    fingerprint: str
    archive: str
    slicing: str
    properties: str
    order: str


@dataclass(frozen=True)
class Journals:
    slicing: Slicing
    properties: str
    order: str = ""
    """Stands for the order in which today's plan plays the scenarios."""

    @classmethod
    def chosen(cls, results: Results) -> "Journals":
        choice = _Choice.read(results.journal_choice)
        archive = Archive(results.journals / choice.archive, choice.fingerprint)
        return cls(Slicing(archive, choice.slicing), choice.properties, choice.order)

    def choose(self, results: Results) -> None:
        _Choice(
            fingerprint=self.archive.fingerprint,
            archive=self.archive.folder.name,
            slicing=self.slicing.name,
            properties=self.properties,
            order=self.order,
        ).write(results.journal_choice)

    @property
    def archive(self) -> Archive:
        return self.slicing.archive

    @property
    def folder(self) -> Path:
        return self.slicing.folder / self.properties

    def path(self, number: int) -> Path:
        return self.folder / f"{number:05}.journal"

    def owner(self, number: int) -> str:
        return f"{self.slicing.owner(number)}/{self.properties}"

    def progress(self, number: int) -> Progress:
        return read_progress(self.path(number))

    def total(self) -> Progress:
        return Progress.total(map(read_progress, self.folder.glob("*.journal")))

    def of_other_slicings(self) -> list["Journals"]:
        """For the same model and properties. They need not exist."""
        others = [each for each in self.archive.slicings() if each != self.slicing]
        return [Journals(slicing, self.properties) for slicing in others]

    def of_other_properties(self) -> list["Journals"]:
        names = {folder.name for folder in self.slicing.folder.glob(DIGEST)} - {self.properties}
        return [Journals(self.slicing, name) for name in sorted(names)]

    def has_other_orders(self) -> bool:
        """Whether some outcomes may have been simulated in another order than today's."""
        return bool(self.archive.used("orders") - {self.order})

    def mark_failing(self, number: int) -> None:
        """Marks let a slice count everyone's failures without opening every journal."""
        _mark(self.folder / "failing" / f"{number:05}")

    def have_failures(self, wanted: int) -> bool:
        for number in _numbers(self.folder.glob("failing/[0-9]*")):
            wanted -= self.progress(number).failed
            if wanted <= 0:
                return True
        return False

    def mark_killed(self, number: int, killed: bool) -> None:
        """Whether the slice has a scenario whose model was killed from outside."""
        path = self.folder / "killed" / f"{number:05}"
        if killed:
            _mark(path)
        else:
            path.unlink(missing_ok=True)

    def killed(self) -> list[int]:
        return _numbers(self.folder.glob("killed/[0-9]*"))


def _mark(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


def _numbers(paths: Iterator[Path]) -> list[int]:
    return sorted(int(path.stem) for path in paths if path.stem.isdecimal())
