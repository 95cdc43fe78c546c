"""Turn a campaign into the commands that a simulator needs, whatever states it has lost.

Each wanted scenario is simulated from the deepest segment whose end the simulator really holds. In
an unbroken run that is the campaign's own LOAD.

After a resume or a crash some states are *missing*: the campaign keeps them, but the simulator does
not hold them. They are rebuilt only when a scenario passes them. Until then a missing state lends
its place in memory to the nearest ancestor that has been passed, so no prefix is rebuilt twice and
memory stays within the campaign's.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Commands
from slfvflow.simulation.segments import NONE, ORIGIN, Segments
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, lean_kernel

_MOST_COMMANDS = 1 << 16
_MOST_VALUES = 1_000_000
"""Of the samples of one block, beyond those of its last scenario."""
_CLAIMS, _ID = range(2)
_HOLDER, _NEXT, _SPARE = range(3)
_EVENT, _HELD, _UNCLAIMED, _FRESH = range(4)
_UNLISTED = -2


class _Holdings(NamedTuple):
    """What the simulator will hold, once it has played all that is scheduled."""

    segments: Ints
    """For each, its claims and the id under which its end is held. The campaign has one claim on a
    segment that it keeps, and a segment that is not held passes its claims on to its parent."""
    ids: Ints
    """For each, its segment; the next id in the list of the unclaimed; and a stack of spare ids."""
    position: Longs
    """The next event, how many are held, the first unclaimed id, and whether nothing has run."""


class _Goal(NamedTuple):
    wanted: Bools
    """By rank."""
    failing: Bools
    """By segment: the model is known to fail on it."""
    scenarios: int
    steps: int
    """A block ends with the scenario that reaches either number."""


class Schedule:
    """An OUTPUT's third number is the failing segment that stands for its simulation, if any."""

    def __init__(self, tree: Segments, wanted: Bools, values_a_step: int) -> None:
        steps_at_once = max(1, _MOST_VALUES // values_a_step)
        self._tree = tree
        self._goal = _Goal(wanted, np.zeros(len(tree.parents), bool), 0, steps_at_once)
        ids = tree.most_states + 1
        self._memory = _Holdings(
            segments=np.tile(np.array([0, NONE], np.int32), (len(tree.parents), 1)),
            ids=np.column_stack([np.tile([NONE, _UNLISTED], (ids, 1)), range(ids)]).astype(
                np.int32
            ),
            position=np.array([0, 0, NONE, True]),
        )
        self._checkpoint: _Holdings | None = None
        self._since_checkpoint = 0
        self._keeps_origin = False
        self._block = np.empty((_MOST_COMMANDS + ids + tree.longest + 3, 3), np.int32)
        self._path = np.empty(tree.longest + 1, np.int32)

    @property
    def states(self) -> int:
        return int(self._memory.position[_HELD])

    def next_block(self, scenarios: int, restart: Callable[[], None] = lambda: None) -> Commands:
        """For at most that many; empty at the end. It calls `restart` if it needs a fresh start."""
        self._checkpoint = self._checkpoint or deepcopy(self._memory)
        block, scheduled = self._fill(scenarios)
        self._since_checkpoint += scheduled
        if scheduled or self._memory.position[_EVENT] == len(self._tree.events):
            return block.copy()
        restart()
        self.start_afresh()
        return self.next_block(scenarios)

    def take_back(self, scenarios: int) -> None:
        """Forget the latest of those scheduled, by going over the others again."""
        if scenarios and self._checkpoint:
            self._memory, left = self._checkpoint, self._since_checkpoint - scenarios
            while left:
                left -= self._fill(left)[1]
        self._changed()

    def lose(self, ids: Ints) -> None:
        _lose(self._tree, self._memory, ids)
        self._changed()

    def start_afresh(self) -> None:
        self.lose(np.flatnonzero(self._memory.ids[:, _HOLDER] != NONE).astype(np.int32))
        self._memory.position[_FRESH] = True

    def keep_origin(self) -> None:
        """From now on, beyond the campaign's memory, or each failure could force a fresh start."""
        self._memory.segments[ORIGIN, _CLAIMS] += not self._keeps_origin
        self._keeps_origin = True
        self._changed()

    def mark_failing(self, segment: int) -> None:
        self._goal.failing[segment] = True
        self._changed()

    def _changed(self) -> None:
        self._checkpoint, self._since_checkpoint = None, 0

    def _fill(self, scenarios: int) -> tuple[Commands, int]:
        goal = self._goal._replace(scenarios=scenarios)
        commands, scheduled = _fill(self._tree, self._memory, goal, self._path, self._block)
        return self._block[:commands], scheduled


def failing_segments_in(block: Commands) -> Ints:
    """For each scenario of a block, the segment in which it is known to fail.

    It is ORIGIN, where none can fail, for a scenario that is simulated.
    """
    return block[block[:, 0] == OUTPUT, 2]


@lean_kernel
def _fill(
    tree: Segments, memory: _Holdings, goal: _Goal, path: Ints, block: Commands
) -> tuple[int, int]:
    """Returns how many commands it wrote, and for how many scenarios."""
    position, count, scenarios, steps = memory.position, 0, 0, 0
    while position[_EVENT] < len(tree.events):
        if scenarios == goal.scenarios or steps >= goal.steps or count >= _MOST_COMMANDS:
            break
        _look_ahead(tree, memory, tree.events[position[_EVENT] :])
        event = tree.events[position[_EVENT]]
        if event < 0 or tree.ranks[event] == NONE:
            _claim(tree, memory, max(event, ~event), 1 if event >= 0 else -1)
        elif goal.wanted[tree.ranks[event]]:
            length, top = _climb(tree, memory, goal.failing, event, path)
            failing_segment = top if top != NONE and memory.segments[top, _ID] == NONE else 0
            if top == NONE and not position[_FRESH]:
                break
            if not failing_segment:
                count, more = _descend(tree, memory, path[:length], block, count)
                steps += more
            count, scenarios = (
                _put(block, count, OUTPUT, tree.ranks[event], failing_segment),
                scenarios + 1,
            )
        position[_EVENT] += 1
    return count, scenarios


@lean_kernel
def _lose(tree: Segments, memory: _Holdings, ids: Ints) -> None:
    for state in ids:
        segment = _release(memory, state)
        _claim(tree, memory, tree.parents[segment], memory.segments[segment, _CLAIMS])


@inlined
def _look_ahead(tree: Segments, memory: _Holdings, coming: Ints) -> None:
    if len(coming) > 32:
        prefetch(memory.segments, tree.parents[max(coming[32], ORIGIN)])
        prefetch(memory.ids, memory.segments[tree.parents[max(coming[16], ORIGIN)], _ID])


@inlined
def _claim(tree: Segments, memory: _Holdings, segment: int, change: int) -> None:
    """Claims pass upwards as far as the first segment that is held."""
    while segment != NONE:
        memory.segments[segment, _CLAIMS] += change
        state = memory.segments[segment, _ID]
        if state != NONE:
            if not memory.segments[segment, _CLAIMS] and memory.ids[state, _NEXT] == _UNLISTED:
                memory.ids[state, _NEXT] = memory.position[_UNCLAIMED]
                memory.position[_UNCLAIMED] = state
            return
        segment = tree.parents[segment]


@inlined
def _climb(
    tree: Segments, memory: _Holdings, failing: Bools, segment: int, path: Ints
) -> tuple[int, int]:
    """Note the way up to a held or a failing segment. Returns its length, and that segment."""
    length = 0
    while segment != NONE and memory.segments[segment, _ID] == NONE and not failing[segment]:
        path[length], length = segment, length + 1
        segment = tree.parents[segment]
    return length, segment


@inlined
def _descend(
    tree: Segments, memory: _Holdings, path: Ints, block: Commands, count: int
) -> tuple[int, int]:
    """Load, free what nothing claims, and run down `path`, storing what is claimed."""
    segments, position, steps = memory.segments, memory.position, 0
    for segment in path[::-1]:
        if tree.parents[segment] != NONE:
            segments[tree.parents[segment], _CLAIMS] -= segments[segment, _CLAIMS]
    top = tree.parents[path[-1]]
    if top != NONE:
        count = _put(block, count, LOAD, segments[top, _ID], 0)
        count = _free_if_unclaimed(memory, segments[top, _ID], block, count)
    while position[_UNCLAIMED] != NONE:
        state = position[_UNCLAIMED]
        position[_UNCLAIMED], memory.ids[state, _NEXT] = memory.ids[state, _NEXT], _UNLISTED
        count = _free_if_unclaimed(memory, state, block, count)
    for segment in path[::-1]:
        for run in range(tree.spans[segment, 0], tree.spans[segment, 1]):
            count = _put(block, count, RUN, tree.run_inputs[run], tree.run_steps[run])
            steps += tree.run_steps[run]
        if segments[segment, _CLAIMS]:
            state = segments[segment, _ID] = memory.ids[position[_HELD], _SPARE]
            memory.ids[state, _HOLDER] = segment
            position[_HELD] += 1
            count = _put(block, count, STORE, state, 0)
    position[_FRESH] = False
    return count, steps


@inlined
def _free_if_unclaimed(memory: _Holdings, state: int, block: Commands, count: int) -> int:
    segment = memory.ids[state, _HOLDER]
    if segment == NONE or memory.segments[segment, _CLAIMS]:
        return count
    _release(memory, state)
    return _put(block, count, FREE, state, 0)


@inlined
def _release(memory: _Holdings, state: int) -> int:
    segment: int = memory.ids[state, _HOLDER]
    memory.segments[segment, _ID] = memory.ids[state, _HOLDER] = NONE
    memory.position[_HELD] -= 1
    memory.ids[memory.position[_HELD], _SPARE] = state
    return segment


@inlined
def _put(block: Commands, count: int, opcode: int, operand: int, third: int) -> int:
    block[count, 0], block[count, 1], block[count, 2] = opcode, operand, third
    return count + 1
