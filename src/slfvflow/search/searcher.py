"""One part of a search: a few tactics take turns, and each goes on for as long as it gains.

Its course depends on the seed, the part and the model's samples, and never on the budget or the
clock. So a larger budget carries on from a smaller, and a resumed search ends as an unbroken one.
"""

from random import Random
from typing import ClassVar

import numpy as np

from slfvflow.properties.monitor import Monitor
from slfvflow.search.editor import Codes, Editor
from slfvflow.search.findings import Findings
from slfvflow.search.mutations import Mutator
from slfvflow.search.tactics import Archive, Climb, Push, Tactic
from slfvflow.search.trials import Fault, TrialResult, TrialRunner
from slfvflow.simulation.outcome import unstarted
from slfvflow.support.files import Part

_PATIENCE = 400
"""A tactic starts anew after this many trials with no gain."""
_PATIENCE_OF_A_TURN = 30
"""It lets the next have a turn after this many, or twice as many if it is a climb on a margin."""
_LONGEST_TURN_IN_PATIENCES = 6
"""However much it gains, a turn is at most this many times as long."""
_MOST_OUTPUTS_OF_A_CELL = 3
_MOST_DRAWS = 20
"""For a push that is new, or for a scenario that is not known to break the model."""
_MOST_BREAKING_PREFIXES = 200


class SearchState(Part):
    """All that the rest of a part's course depends on."""

    VERSION: ClassVar[int] = 2
    """Raise it when a change to the code changes a search's course, or this record."""

    findings: Findings
    tactic_number: int
    """Of the tactic whose turn it is."""
    tactics: dict[int, Tactic] = {}
    """By number: a climb for each property, then the archive, then the climb on an output."""
    pushes_tried: list[Push] = []
    """None is tried again until about all have been."""
    trials_in_turn: int = 0
    idle_in_turn: int = 0
    proposed: Codes = []
    fault: Fault | None = None
    """What the proposed scenario met, if it has been run and now awaits its fresh run."""
    breaking_prefixes: list[Codes] = []
    """The latest scenarios that the model did not finish, each up to the step where it failed."""
    stored_scenario: Codes = []
    random: tuple[int, tuple[int, ...], None] | None = None
    """These two belong to the trial runner and the generator, and are copied for a checkpoint."""


class Searcher:
    def __init__(
        self,
        editor: Editor,
        trials: TrialRunner,
        monitor: Monitor,
        seed: int,
        part: int,
        most_kept: int,
    ) -> None:
        self._trials, self._monitor, self._most_kept = trials, monitor, most_kept
        # Python promises the same `random()` for the same seed in every release.
        self._random = Random(f"search {seed} {part}")
        self._mutator = Mutator(editor, self._random.random)
        self._property_count = count = len(monitor.names)
        self._archive_number, self._output_climb_number = count, count + 1
        self._state = SearchState(findings=Findings.none_of(count), tactic_number=part % count)
        self._state.proposed = self._proposal()
        trials.resume([])

    @property
    def findings(self) -> Findings:
        return self._state.findings

    def state(self) -> SearchState:
        self._state.stored_scenario = self._trials.stored_scenario
        self._state.random = self._random.getstate()
        return self._state

    def resume(self, state: SearchState) -> None:
        assert state.random
        self._state = state
        self._trials.resume(state.stored_scenario)
        self._random.setstate(state.random)

    def can_go_on(self, budget: int) -> bool:
        """Whether the next scenario fits, if the part may spend so many steps in all."""
        left, proposed = budget - self.findings.steps, self._state.proposed
        # A fault drops all states, so the fresh run after it needs room for the whole horizon.
        return left >= len(proposed) or left >= self._trials.steps_for(proposed)

    def try_next(self) -> None:
        """Run the model once. A scenario in which it fails takes two calls, and both are paid."""
        state = self._state
        if state.fault:
            trial = self._trials.run_afresh(state.proposed, state.fault)
            state.fault = None
            if trial.outcome.cause:
                state.breaking_prefixes.append(trial.codes[: trial.steps])
                del state.breaking_prefixes[:-_MOST_BREAKING_PREFIXES]
            self._learn(trial)
        elif isinstance(result := self._trials.run(state.proposed), Fault):
            state.fault = result
            state.findings.steps += result.steps
        else:
            self._learn(result)

    def finish(self) -> Findings:
        """After the last checkpoint. A fault that got no fresh run is reported as an error."""
        state = self._state
        if state.fault:
            outcome = unstarted(self._monitor, state.fault.cause)
            state.findings.add(
                TrialResult(state.proposed, outcome, np.empty(0), 0), self._most_kept
            )
        return state.findings

    def _learn(self, trial: TrialResult) -> None:
        state, tactic, holds = self._state, self._tactic(), trial.outcome.judgement.holds
        violated_a_sought_property = not all(holds) and not all(holds[n] for n in self._sought())
        state.findings.add(trial, self._most_kept)
        next_base = tactic.learn(trial)
        self._trials.keep_if_nearer(trial, next_base)

        state.trials_in_turn += 1
        state.idle_in_turn = state.idle_in_turn + 1 if tactic.idle else 0
        if violated_a_sought_property or tactic.idle >= _PATIENCE:
            del state.tactics[state.tactic_number]
            self._pass_the_turn()
        elif self._turn_is_over():
            if self._monitor.width and isinstance(tactic, Climb) and tactic.has_nothing_to_follow():
                tactic.follow(self._new_push())
            self._pass_the_turn()
        state.proposed = self._proposal()

    def _proposal(self) -> Codes:
        """If it can, one that does not begin as a scenario did in which the model failed."""
        tactic, prefixes = self._tactic(), self._state.breaking_prefixes
        for _ in range(_MOST_DRAWS):
            codes = tactic.propose(self._mutator)
            if not any(codes[: len(prefix)] == prefix for prefix in prefixes):
                break
        return codes

    def _sought(self) -> list[int]:
        """The properties that are not yet violated, or else all of them."""
        unviolated = [n for n, count in enumerate(self.findings.violations) if not count]
        return unviolated or list(range(self._property_count))

    def _turn_is_over(self) -> bool:
        state = self._state
        climbs_on_a_margin = state.tactic_number < self._property_count
        patience = _PATIENCE_OF_A_TURN * (2 if climbs_on_a_margin else 1)
        is_too_long = state.trials_in_turn >= _LONGEST_TURN_IN_PATIENCES * patience
        return is_too_long or state.idle_in_turn >= patience

    def _pass_the_turn(self) -> None:
        state, numbers = self._state, self._sought()
        if self._monitor.width:
            numbers += [self._archive_number, self._output_climb_number]
        state.tactic_number = next((n for n in numbers if n > state.tactic_number), numbers[0])
        state.trials_in_turn = state.idle_in_turn = 0

    def _tactic(self) -> Tactic:
        tactics, number = self._state.tactics, self._state.tactic_number
        if number not in tactics:
            tactics[number] = self._new_tactic(number)
        return tactics[number]

    def _new_tactic(self, number: int) -> Tactic:
        if number == self._archive_number:
            return Archive(sorted({self._an_output() for _ in range(_MOST_OUTPUTS_OF_A_CELL)}))
        if number == self._output_climb_number:
            return Climb(None, self._new_push())
        return Climb(number)

    def _new_push(self) -> Push:
        tried = self._state.pushes_tried
        for _ in range(_MOST_DRAWS):
            is_upward = bool(self._mutator.below(2))
            if (push := Push(self._an_output(), is_upward)) not in tried:
                break
        else:
            tried.clear()
        tried.append(push)
        return push

    def _an_output(self) -> int:
        """Any, or as often one that a sought property reads."""
        monitor, mutator = self._monitor, self._mutator
        signals = monitor.signals[monitor.names[mutator.one_of(self._sought())]]
        outputs_read = [n for n, name in enumerate(self._trials.outputs) if name in signals]
        if outputs_read and mutator.below(2):
            return mutator.one_of(outputs_read)
        return mutator.below(monitor.width)
