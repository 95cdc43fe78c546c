"""One part of a search: a few tactics take turns, and each goes on for as long as it gains.

Its course depends on the seed, the part and the model's samples, and never on the budget or the
clock. So a larger budget carries on from a smaller, and a resumed search ends as an unbroken one.
"""

from random import Random
from typing import ClassVar

from slfvflow.properties.monitor import Monitor
from slfvflow.search.editor import Codes, Editor
from slfvflow.search.findings import Findings
from slfvflow.search.mutations import Mutator
from slfvflow.search.tactics import Archive, Climb, Tactic
from slfvflow.search.trials import Trials
from slfvflow.support.files import Part

_PATIENCE = 400
"""A tactic starts anew after this many trials with no gain."""
_PATIENCE_OF_A_TURN = 30
"""It lets the next have a turn after this many, or twice as many if it lowers a margin."""
_TURNS_WORTH_OF_TRIALS = 6
"""However much it gains, a turn is at most this many times as long."""
_MOST_OUTPUTS_OF_A_CELL = 3


class SearchState(Part):
    """All that the rest of a part's course depends on."""

    VERSION: ClassVar[int] = 1
    """Raise it when a change to the code changes a search's course, or this record."""

    findings: Findings
    tactics: dict[int, Tactic]
    """By seat. Each property has a seat, and two more are for the archive and for the outputs."""
    seat: int
    trials_in_turn: int
    idle_in_turn: int
    proposed: Codes
    stored: Codes
    random: tuple[int, tuple[int, ...], None]


class Searcher:
    def __init__(
        self, editor: Editor, trials: Trials, monitor: Monitor, seed: int, part: int, most_kept: int
    ) -> None:
        self._trials, self._monitor, self._most_kept = trials, monitor, most_kept
        # Python promises the same `random()` for the same seed in every release.
        self._random = Random(f"search {seed} {part}")
        self._mutator = Mutator(editor, self._random.random)
        self._properties = len(monitor.names)
        self.findings = Findings.none_of(self._properties)
        self._tactics: dict[int, Tactic] = {}
        self._seat, self._trials_in_turn, self._idle_in_turn = part % self._properties, 0, 0
        self._proposed = self._tactic().propose(self._mutator)
        trials.resume([])

    def state(self) -> SearchState:
        return SearchState.model_construct(
            findings=self.findings,
            tactics=self._tactics,
            seat=self._seat,
            trials_in_turn=self._trials_in_turn,
            idle_in_turn=self._idle_in_turn,
            proposed=self._proposed,
            stored=self._trials.stored,
            random=self._random.getstate(),
        )

    def resume(self, state: SearchState) -> None:
        self.findings, self._tactics, self._seat = state.findings, state.tactics, state.seat
        self._trials_in_turn, self._idle_in_turn = state.trials_in_turn, state.idle_in_turn
        self._proposed = state.proposed
        self._trials.resume(state.stored)
        self._random.setstate(state.random)

    def can_go_on(self, budget: int) -> bool:
        """Whether the next scenario fits, if the part may spend so many steps in all."""
        left = budget - self.findings.steps
        return left >= len(self._proposed) or left >= self._trials.steps_for(self._proposed)

    def try_next(self) -> None:
        trial, tactic = self._trials.run(self._proposed), self._tactic()
        holds = trial.outcome.judgement.holds
        has_succeeded = not all(holds) and any(not holds[number] for number in self._sought())
        self.findings.add(trial, self._most_kept)
        self._trials.keep_if_nearer(trial, base=tactic.learn(trial))

        self._trials_in_turn += 1
        self._idle_in_turn = self._idle_in_turn + 1 if tactic.idle else 0
        if has_succeeded or tactic.idle >= _PATIENCE:
            del self._tactics[self._seat]
            self._pass_the_turn()
        elif self._turn_is_over():
            self._pass_the_turn()
        self._proposed = self._tactic().propose(self._mutator)

    def _sought(self) -> list[int]:
        """The properties that are not yet violated, or else all of them."""
        unviolated = [n for n, count in enumerate(self.findings.violations) if not count]
        return unviolated or list(range(self._properties))

    def _turn_is_over(self) -> bool:
        patience = _PATIENCE_OF_A_TURN * (2 if self._seat < self._properties else 1)
        is_too_long = self._trials_in_turn >= _TURNS_WORTH_OF_TRIALS * patience
        return is_too_long or self._idle_in_turn >= patience

    def _pass_the_turn(self) -> None:
        seats = self._sought()
        if self._monitor.width:
            seats += [self._properties, self._properties + 1]
        self._seat = next((seat for seat in seats if seat > self._seat), seats[0])
        self._trials_in_turn = self._idle_in_turn = 0

    def _tactic(self) -> Tactic:
        if self._seat not in self._tactics:
            self._tactics[self._seat] = self._new_tactic()
        return self._tactics[self._seat]

    def _new_tactic(self) -> Tactic:
        if self._seat < self._properties:
            return Climb("margin", self._seat)
        if self._seat == self._properties:
            return Archive(sorted({self._an_output() for _ in range(_MOST_OUTPUTS_OF_A_CELL)}))
        return Climb("highest" if self._mutator.below(2) else "lowest", self._an_output())

    def _an_output(self) -> int:
        """Any, or as often one that a sought property reads."""
        monitor, mutator = self._monitor, self._mutator
        read = monitor.signals[monitor.names[mutator.one_of(self._sought())]]
        telling = [number for number, name in enumerate(self._trials.outputs) if name in read]
        return (
            mutator.one_of(telling)
            if telling and mutator.below(2)
            else mutator.below(monitor.width)
        )
