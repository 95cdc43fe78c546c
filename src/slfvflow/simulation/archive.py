"""The folders of journals, and which of them belongs to the study as it now stands.

A fingerprint covers all that the config says. What the model was seen to read is noted inside the
folder, so one fingerprint can have several folders, one for each version of those files.
"""

from itertools import count
from pathlib import Path

from slfvflow.models.sources import Sources, changed_sources
from slfvflow.results.folder import Results
from slfvflow.simulation.frames import Progress, read_progress
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, digest, prune, write_text

_SECONDS_WORTH_KEEPING = 600


class _Choice(Record):
    fingerprint: str
    folder: str


class Journals:
    """The journals of one plan, model and set of properties."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self.fingerprint = folder, fingerprint
        self._failing, self._void = folder / "failing", folder / "void.txt"

    @classmethod
    def chosen(cls, results: Results) -> "Journals":
        choice = _Choice.read(results.journal_choice)
        return cls(results.journals / choice.folder, choice.fingerprint)

    @classmethod
    def find(cls, results: Results, fingerprint: str, home: Path) -> "Journals":
        """The folder that is about today's model, which may be yet to be made."""
        # The name is not the bare fingerprint, which is what version 1 called its folders.
        folders = (results.journals / f"{fingerprint[:16]}-{number}" for number in count(1))
        for folder in sorted(results.journals.glob(f"{fingerprint[:16]}-*")):
            journals = cls(folder, fingerprint)
            if not (journals.objection() or journals.changes(home)):
                return journals
        return cls(next(folder for folder in folders if not folder.exists()), fingerprint)

    def choose(self, results: Results) -> None:
        _Choice(fingerprint=self.fingerprint, folder=self.folder.name).write(results.journal_choice)

    def path(self, number: int) -> Path:
        return self.folder / f"{number:05}.journal"

    def progress(self, number: int) -> Progress:
        return read_progress(self.path(number))

    def sources(self) -> list[Sources]:
        return [Sources.read(path) for path in sorted(self.folder.glob("sources/*.json"))]

    def add_sources(self, sources: Sources) -> None:
        """Before any outcome that rests on them. Most slices find the same, so files are few."""
        name = digest([sources.files, sources.folders, sources.packages])[:16]
        if not (path := self.folder / "sources" / f"{name}.json").exists():
            sources.write(path)

    def changes(self, home: Path) -> list[str]:
        """The parts of the model that are no longer what these outcomes came from."""
        try:
            return changed_sources(self.sources(), home)
        except UserError:
            return [f"{self.folder / 'sources'}"]

    def void(self, reason: str) -> None:
        """No outcome here will be used again."""
        write_text(self._void, reason)

    def objection(self) -> str | None:
        return self._void.read_text(errors="replace") if self._void.exists() else None

    def mark_failing(self, number: int) -> None:
        """Marks let a slice count everyone's failures without opening every journal."""
        self._failing.mkdir(exist_ok=True)
        (self._failing / f"{number:05}").touch()

    def have_failures(self, wanted: int) -> bool:
        for mark in self._failing.glob("[0-9]*"):
            wanted -= self.progress(int(mark.name)).failed
            if wanted <= 0:
                return True
        return False

    def prune_others(self) -> None:
        """Journals of earlier settings stay if they hold real work: the settings may come back."""
        root = self.folder.parent
        prune(root, keep=[self.folder, *filter(_is_costly, root.glob("*"))])


def _is_costly(folder: Path) -> bool:
    seconds = 0.0
    for path in folder.glob("*.journal"):
        if (seconds := seconds + read_progress(path).seconds) > _SECONDS_WORTH_KEEPING:
            return True
    return False
