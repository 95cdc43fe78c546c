"""Between blocks of commands and a recording: record what a model gave, or play it back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from slfvflow.cache.recording import Chunk, Recording
from slfvflow.campaign.commands import OUTPUT, RUN, Commands
from slfvflow.models.model import Played, Start, Warnings
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.judge import Judge
from slfvflow.simulation.outcome import Outcomes
from slfvflow.simulation.schedule import Schedule, failing_segments_in
from slfvflow.simulation.segments import ORIGIN, Segments
from slfvflow.simulation.step_numbers import StepNumbers
from slfvflow.support import wording
from slfvflow.support.arrays import Bools, Floats, Longs
from slfvflow.support.disks import claim_room
from slfvflow.support.errors import UserError
from slfvflow.support.machine import processor_kind

_MOST_BYTES_IN_MEMORY = 200_000_000
_SCENARIOS_AT_ONCE = 20_000


class BlockRecorder:
    """Add every block of one executor, in turn."""

    def __init__(self, recording: Recording, monitor: Monitor) -> None:
        self._recording, self._steps = recording, StepNumbers(recording.prefixes)
        self._shape = monitor.grid.samples_a_step, monitor.width
        self._is_first = np.zeros(recording.prefixes.total, bool)
        self._is_first[recording.prefixes.of_one_step()] = True

    def add(self, commands: Commands, played: Played, start: Start) -> None:
        prefixes = self._steps.of(commands)
        if self._recording.is_lost or (played.warnings and not len(prefixes)):
            return
        # It is not known in which step of a RUN a warning came, so it goes with the last.
        running = np.flatnonzero(commands[:, 0] == RUN)
        ends = prefixes[commands[running, 2].cumsum() - 1]
        warnings = [
            (int(ends[min(running.searchsorted(command), len(ends) - 1)]), text)
            for command, text in played.warnings
            if command < len(commands)
        ]
        # A scenario that passes a failing segment was not simulated.
        ended = commands[commands[:, 0] == OUTPUT, 1]
        ranks = ended[failing_segments_in(commands) == ORIGIN].astype(np.int64)
        samples = played.samples[: len(prefixes) * self._shape[0]].reshape(-1, *self._shape)
        starts = dict.fromkeys(prefixes[self._is_first[prefixes]].tolist(), start)
        chunk = Chunk(processor_kind(), starts, warnings, ranks, prefixes, lambda: samples)
        self._recording.add(chunk)


def judge_recorded(
    recording: Recording,
    monitor: Monitor,
    parts: Iterable[tuple[int, Segments]],
    wanted: Bools,
    scratch: Path,
) -> Iterator[Outcomes]:
    """The outcomes of those wanted scenarios that are recorded, with no model.

    `parts` has the campaign by parameter set.
    """
    shape = recording.prefixes.total, monitor.grid.samples_a_step, monitor.width
    ended, processors, starts = np.zeros_like(wanted), set(), {}
    warned: dict[int, list[str]] = defaultdict(list)
    with _table(shape, scratch) as samples:
        for chunk in recording.chunks():
            samples[chunk.prefixes], ended[chunk.ranks] = chunk.samples(), True
            processors.add(chunk.processor)
            starts.update(chunk.starts)
            for prefix, text in chunk.warnings:
                warned[prefix].append(text)
        processor, steps = " or ".join(sorted(processors)), StepNumbers(recording.prefixes)
        ended &= wanted

        for first, tree in parts:
            schedule, judge = Schedule(tree, ended, shape[1] * shape[2]), None
            while len(block := schedule.next_block(_SCENARIOS_AT_ONCE)):
                prefixes = steps.of(block)
                judge = judge or Judge(monitor, first, starts[prefixes[0]])
                warnings = _warnings_in(block, prefixes, warned) if warned else []
                played = Played(len(block), samples[prefixes].reshape(-1, shape[2]), warnings, 0.0)
                yield judge.outcomes(block, played).made_on(processor)


def _warnings_in(block: Commands, prefixes: Longs, warned: dict[int, list[str]]) -> Warnings:
    running = np.flatnonzero(block[:, 0] == RUN)
    places = zip(np.repeat(running, block[running, 2]).tolist(), prefixes.tolist(), strict=True)
    return [(command, text) for command, prefix in places for text in warned.get(prefix, ())]


@contextmanager
def _table(shape: tuple[int, int, int], scratch: Path) -> Iterator[Floats]:
    """A large one lies in a file. Its room is claimed first, as a full disk would be a crash."""
    if (size := 8 * shape[0] * shape[1] * shape[2]) <= _MOST_BYTES_IN_MEMORY:
        yield np.empty(shape)
        return
    with TemporaryFile(dir=scratch) as file:
        try:
            claim_room(file, size)
        except OSError:  # As a full disk, it would cost the very recording that is to be judged.
            raise UserError(
                f"{scratch}: judging the recording takes {wording.size(size)} more of the disk for "
                "each core; free some, or use fewer cores"
            ) from None
        yield np.asarray(np.memmap(file, np.float64, "r+", shape=shape))
