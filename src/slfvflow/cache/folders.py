"""Where work lies in `journals/`.

    journals/<model>-<n>/                  a ModelFolder: all that one version of a model has given
        <partition>/                       a Partition: one set of scenarios, split into shards
            NNNNN.scenarios
            NNNNN.recording
            <properties>/NNNNN.journal     Journals: the outcomes under one set of properties

`keys.py` makes the names. None depends on the plan, since outcomes do not.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal, Self

from slfvflow.cache.frames import Progress, read_progress
from slfvflow.models.sources import Sources, changed_sources
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, digest, write_text

NAME_LENGTH = 16
_ANY_NAME = "[0-9a-f]" * NAME_LENGTH

Topic = Literal["snapshots", "sharing", "orders", "shards", "read-back", "key-order", "migrations"]
"""What a model's folder remembers of the ways in which its outcomes were made."""
Mark = Literal["failing", "killed"]
"""Of a shard: it has a failing scenario, or one whose model was killed from outside."""


def name_of(*facts: object) -> str:
    return digest(facts)[:NAME_LENGTH]


class _Outputs(Record):
    names: list[str]


@dataclass(frozen=True)
class ModelFolder:
    """A fingerprint covers all that the config says of the model.

    What the model was seen to read is noted inside the folder, so one fingerprint can have several
    folders, one for each version of those files.
    """

    folder: Path
    fingerprint: str

    @classmethod
    def find(
        cls,
        results: ResultsFolder,
        fingerprint: str,
        home: Path,
        is_trusted: Callable[[Self], bool] = lambda _: True,
    ) -> Self:
        """The one that is about today's model, which may be yet to be made."""
        # The name is not the bare fingerprint, which is what version 1 called its folders.
        stem = fingerprint[:NAME_LENGTH]
        for folder in sorted(results.journals.glob(f"{stem}-*")):
            found = cls(folder, fingerprint)
            if not found.void_reason() and not found.edited_sources(home) and is_trusted(found):
                return found
        folders = (results.journals / f"{stem}-{number}" for number in count(1))
        return cls(next(folder for folder in folders if not folder.exists()), fingerprint)

    def outputs(self) -> list[str]:
        """In the order in which they went into the fingerprint. Earlier releases did not say."""
        with suppress(UserError):
            return _Outputs.read(self.folder / "outputs.json").names
        return []

    def note_outputs(self, names: list[str]) -> None:
        _Outputs(names=names).write(self.folder / "outputs.json")

    def sources(self) -> list[Sources]:
        return [Sources.read(path) for path in sorted(self.folder.glob("sources/*.json"))]

    def add_sources(self, sources: Sources) -> None:
        """Before any outcome that rests on them. Most shards find the same, so files are few."""
        name = name_of(sources.files, sources.folders, sources.packages)
        if not (path := self.folder / "sources" / f"{name}.json").exists():
            sources.write(path)

    def edited_sources(self, home: Path) -> list[str]:
        """The parts of the model that are no longer what these outcomes came from."""
        try:
            return changed_sources(self.sources(), home)
        except UserError:
            return [f"{self.folder / 'sources'}"]

    def void(self, reason: str) -> None:
        """Nothing here will be used again."""
        write_text(self.folder / "void.txt", reason)

    def void_reason(self) -> str | None:
        path = self.folder / "void.txt"
        return path.read_text(errors="replace") if path.exists() else None

    def add_to_history(self, topic: Topic, entry: str) -> None:
        """Note how outcomes are made, such as by which snapshots, before they are written."""
        _touch(self.folder / topic / entry)

    def history(self, topic: Topic) -> set[str]:
        return {path.name for path in self.folder.glob(f"{topic}/*")}

    def has_work(self) -> bool:
        """Whether the model has been simulated, on any scenarios."""
        return bool(self.history("snapshots"))

    def partitions(self) -> list["Partition"]:
        return [Partition(self, folder.name) for folder in sorted(self.folder.glob(_ANY_NAME))]

    @property
    def full_disk(self) -> Path:
        """While this file is there, nothing is recorded."""
        return self.folder / "disk-was-full"


@dataclass(frozen=True)
class Partition:
    model_folder: ModelFolder
    name: str

    @property
    def folder(self) -> Path:
        return self.model_folder.folder / self.name

    @property
    def inputs(self) -> Path:
        return self.folder / "inputs.json"

    def scenarios(self, shard: int) -> Path:
        return self.folder / f"{shard:05}.scenarios"

    def recording(self, shard: int) -> Path:
        return self.folder / f"{shard:05}.recording"

    def recordings(self) -> list[Path]:
        return list(self.folder.glob("*.recording"))

    def is_recorded(self) -> bool:
        """Whether every shard that was begun has a recording. A full disk leaves empty files."""
        recordings = [path for path in self.recordings() if path.stat().st_size]
        return 0 < len(self.begun_shards()) <= len(recordings)

    def begun_shards(self) -> list[int]:
        return _numbers(self.folder.glob("[0-9]*.scenarios"))

    def all_journals(self) -> list["Journals"]:
        """For each set of properties that its scenarios have been judged by."""
        return [Journals(self, folder.name) for folder in sorted(self.folder.glob(_ANY_NAME))]

    def owner(self, shard: int) -> str:
        """A file's header has this, so that it counts nowhere else."""
        return f"{self.model_folder.fingerprint}/{self.name}/{shard}"


@dataclass(frozen=True)
class Journals:
    partition: Partition
    properties: str

    @property
    def folder(self) -> Path:
        return self.partition.folder / self.properties

    def path(self, shard: int) -> Path:
        return self.folder / f"{shard:05}.journal"

    def owner(self, shard: int) -> str:
        return f"{self.partition.owner(shard)}/{self.properties}"

    def progress(self, shard: int) -> Progress:
        return read_progress(self.path(shard))

    def total(self) -> Progress:
        return Progress.total(map(read_progress, self.folder.glob("*.journal")))

    def of_other_partitions(self) -> list["Journals"]:
        """For the same model and properties. They need not exist."""
        partitions = self.partition.model_folder.partitions()
        return [Journals(each, self.properties) for each in partitions if each != self.partition]

    def set_mark(self, mark: Mark, shard: int, is_so: bool = True) -> None:
        """Marks let a job find such shards without opening every journal."""
        path = self.folder / mark / f"{shard:05}"
        if is_so:
            _touch(path)
        else:
            path.unlink(missing_ok=True)

    def marked(self, mark: Mark) -> list[int]:
        return _numbers(self.folder.glob(f"{mark}/[0-9]*"))


def _touch(path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


def _numbers(paths: Iterator[Path]) -> list[int]:
    return sorted(int(path.stem) for path in paths if path.stem.isdecimal())
