"""Random branches for snapshot validation: the futures of stored states that expose faults."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from slfvflow.campaign.commands import FREE, LOAD, STORE, Command, runs

Codes = tuple[int, ...]

_MOST_STATES = 6


@dataclass(frozen=True)
class Branch:
    """The scenario `codes`, simulated from the state that was stored after `start` of its steps."""

    codes: Codes
    start: int
    state: int


class BranchMaker:
    """The states that a sequence of branches keeps. It begins with the initial state, as id 0.

    It begins anew with each branch that is of another parameter set.
    """

    def __init__(
        self, scenarios: Sequence[Codes], seed: int, starts_alike: Callable[[int, int], bool]
    ) -> None:
        self._scenarios, self._starts_alike = scenarios, starts_alike
        self._random = random.Random(seed)
        self._stored: dict[int, tuple[Codes, int]] = {}
        self._last: Branch | None = None
        self._grown = 0

    def propose(self) -> Branch:
        """A new future for a stored state. It splices scenarios, so the model may fail on it."""
        assert self._last
        pick = self._random
        if not self._stored or pick.random() < 0.2:
            codes, first = pick.choice(self._scenarios), self._last.codes[0]
            stays = not self._starts_alike(codes[0], first) and pick.random() < 0.5
            return Branch((first, *codes[1:]) if stays else codes, 0, 0)
        own = self.repeat()
        start = own.start
        future = list(pick.choice([s for s in (*self._scenarios, own.codes) if len(s) > start]))
        del future[:start]
        # A model that acts only on a change of input is misled by one that a load leaves as it
        # is: the input from before the store, or the one from before the load.
        held = (None, own.codes[start - 1], self._last.codes[-1])[self._grown % 3]
        if held is not None:
            steps = pick.randint(1, max(1, len(future) // 2))
            future[:steps] = [held] * steps
        return Branch(own.codes[:start] + tuple(future), start, own.state)

    def repeat(self) -> Branch:
        """A future that a stored state has had before. It is often the state loaded last."""
        assert self._last
        if not self._stored:
            return Branch(self._last.codes, 0, 0)
        state = self._last.state
        if state not in self._stored or self._random.random() < 0.7:
            state = self._random.choice(list(self._stored))
        return Branch(*self._stored[state], state)

    def grow(self, branch: Branch) -> list[Command]:
        """The commands that simulate `branch`, and store more states on the way."""
        goes_on = self._last and self._starts_alike(self._last.codes[0], branch.codes[0])
        if not goes_on:
            self._stored.clear()
        commands = [(LOAD if goes_on else STORE, branch.state, 0)]
        self._last = branch
        self._grown += 1
        commands.extend(self._make_room(branch.state))
        inside = range(branch.start + 1, len(branch.codes))
        cuts = sorted(self._random.sample(inside, min(2, len(inside))))
        for begin, end in pairwise([branch.start, *cuts, len(branch.codes)]):
            commands += runs(branch.codes[begin:end])
            if end in cuts:
                state = min(set(range(1, len(self._stored) + 2)) - set(self._stored))
                self._stored[state] = (branch.codes, end)
                commands.append((STORE, state, 0))
        return commands

    def _make_room(self, loaded: int) -> Iterator[Command]:
        # Campaigns often free the state that they have just loaded.
        state = loaded if loaded and self._random.random() < 0.3 else None
        while state or len(self._stored) > _MOST_STATES:
            state = state or self._random.choice(list(self._stored))
            del self._stored[state]
            yield FREE, state, 0
            state = None
