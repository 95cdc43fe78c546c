"""The checkpoints of a search. Each part has a journal of them, which is replaced as a whole."""

import struct
from typing import NamedTuple

from slfvflow.cache.frames import (
    HEAD,
    Progress,
    framed,
    frames_after_header,
    header_frame,
    write_progress,
)
from slfvflow.cache.study_cache import StudyCache
from slfvflow.support.files import atomic_write

FORMAT = 1
_COUNTS = struct.Struct("<QQQQd")


class Checkpoint(NamedTuple):
    steps: int
    progress: Progress
    state: bytes
    """What the search needs to go on."""


class Checkpoints:
    """A part keeps its latest, and any that a larger budget has left."""

    def __init__(self, cache: StudyCache) -> None:
        self._journals = cache.journals

    def latest(self, part: int, budget: int) -> Checkpoint | None:
        """The furthest that has spent no more than `budget`."""
        within = (each for each in self._read(part) if each.steps <= budget)
        return max(within, key=lambda each: each.steps, default=None)

    def write(self, part: int, checkpoint: Checkpoint, budget: int) -> None:
        if checkpoint.progress.failed:  # First, as a part that has its failure never writes again.
            self._journals.set_mark("failing", part)
        kept = [checkpoint, *(each for each in self._read(part) if each.steps > budget)]
        with atomic_write(self._journals.path(part)) as scratch, scratch.open("wb") as file:
            file.write(HEAD + header_frame(FORMAT, self._header(part)))
            for steps, progress, state in kept:
                file.write(framed(_COUNTS.pack(steps, *progress) + state))
            file.flush()
            write_progress(file, kept[-1].progress)  # Pruning reads from it what the work cost.

    def failing_parts(self) -> list[int]:
        return self._journals.marked("failing")

    def _header(self, part: int) -> dict[str, str]:
        return {"owner": self._journals.owner(part), "holds": "checkpoints"}

    def _read(self, part: int) -> list[Checkpoint]:
        """A damaged one is left out, and so made again."""
        if not (path := self._journals.path(part)).exists():
            return []
        with path.open("rb") as file:
            file.seek(len(HEAD))
            payloads = list(frames_after_header(file, FORMAT, self._header(part)) or ())
        counts = map(_COUNTS.unpack_from, payloads)
        return [
            Checkpoint(steps, Progress(*progress), payload[_COUNTS.size :])
            for (steps, *progress), payload in zip(counts, payloads, strict=True)
        ]
