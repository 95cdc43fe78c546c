"""Make a failure simpler, within the constraints, while it violates the same properties."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from slfvflow.search.editor import Codes, Editor
from slfvflow.search.findings import Finding
from slfvflow.search.trials import Fault, ModelKilledError, TrialResult, TrialRunner
from slfvflow.simulation.outcome import Outcome
from slfvflow.support.arithmetic import ceil_div

MOST_TRIALS = 400
"""For one failure."""


def simplified(
    editor: Editor, trials: TrialRunner, codes: Codes, deadline: float
) -> Finding | None:
    """The simplest that was found by the `deadline`, or None if none is simpler than `codes`."""
    simplifier = None
    with suppress(ModelKilledError):  # The failure stands without a simpler form.
        original = _decided(trials, codes)
        if all(original.outcome.judgement.holds):
            return None
        trials.keep_if_nearer(original, codes)
        simplifier = _Simplifier(editor, trials, Finding(codes, original.outcome))
        for candidate in simplifier.candidates():
            if len(simplifier.seen) >= MOST_TRIALS or time.monotonic() > deadline:
                break
            simplifier.consider(candidate)
    return simplifier.best if simplifier and simplifier.best.codes is not codes else None


def _decided(trials: TrialRunner, codes: Codes) -> TrialResult:
    result = trials.run(codes)
    return trials.run_afresh(codes, result) if isinstance(result, Fault) else result


class _Simplifier:
    def __init__(self, editor: Editor, trials: TrialRunner, original: Finding) -> None:
        self._editor, self._trials, self._original = editor, trials, original.outcome
        self.best, self._least_clutter = original, _clutter(editor, original.codes)
        self._most_changes = _changes(editor, original.codes)
        self.seen: set[int] = set()

    def candidates(self) -> Iterator[Codes]:
        """Each is a change of the best so far. They go on until a whole round gains nothing."""
        editor, before = self._editor, None
        while before is not self.best:
            before = self.best
            for start, end in _stretches(editor.horizon):
                is_whole = end - start == editor.horizon
                for variable in editor.inputs + (editor.parameters if is_whole else []):
                    for level in _plain_levels(variable.levels_in(self.best.codes), start, end):
                        stretch = variable.set_to(level, self.best.codes[start:end])
                        yield self._spliced(start, stretch)
                yield self._spliced(start, self._without(start, end))

    def consider(self, candidate: Codes) -> None:
        if candidate == self.best.codes:
            return
        editor, key = self._editor, hash(tuple(candidate))
        if key in self.seen or (clutter := _clutter(editor, candidate)) >= self._least_clutter:
            return
        if _changes(editor, candidate) <= self._most_changes:
            self.seen.add(key)
            trial = _decided(self._trials, candidate)
            if _fails_alike(trial.outcome, self._original):
                self.best, self._least_clutter = Finding(candidate, trial.outcome), clutter
            self._trials.keep_if_nearer(trial, self.best.codes)

    def _without(self, start: int, end: int) -> Codes:
        """What follows the stretch, and then steps in which every input has its first value."""
        resting = self.best.codes[start:end]
        for variable in self._editor.inputs:
            resting = variable.set_to(0, resting)
        return self.best.codes[end:] + resting

    def _spliced(self, start: int, wanted: Codes) -> Codes:
        # Where the constraints leave a choice, a "random" 0 takes the earliest values.
        return self._editor.spliced(self.best.codes, start, wanted, lambda: 0.0)


def _stretches(horizon: int) -> Iterator[tuple[int, int]]:
    """The whole scenario, then its halves, and so on down to single steps, each from the end."""
    length = 2 * horizon
    while length > 1:
        length = ceil_div(length, 2)
        for start in reversed(range(0, horizon, length)):
            yield start, min(start + length, horizon)


def _plain_levels(levels: list[int], start: int, end: int) -> list[int]:
    """To hold over a stretch: the first value, the usual, a neighbour's, or its own commonest."""
    neighbours = levels[max(start - 1, 0)], levels[min(end, len(levels) - 1)]
    return list(dict.fromkeys([0, _usual(levels), *neighbours, _usual(levels[start:end])]))


def _usual(levels: list[int]) -> int:
    return Counter(levels).most_common(1)[0][0]


def _changes(editor: Editor, codes: Codes) -> int:
    columns = (variable.levels_in(codes) for variable in editor.inputs)
    return sum(before != after for levels in columns for before, after in pairwise(levels))


def _clutter(editor: Editor, codes: Codes) -> int:
    """A change counts 2. A step counts 1 if it is off the first value, and 1 if off the usual."""
    clutter = 2 * _changes(editor, codes)
    for variable in editor.inputs:
        counts = Counter(variable.levels_in(codes))
        clutter += 2 * len(codes) - counts[0] - max(counts.values())
    return clutter + sum(each.levels_in(codes[:1]) != [0] for each in editor.parameters)


def _fails_alike(outcome: Outcome, original: Outcome) -> bool:
    violates_the_same = outcome.judgement.holds == original.judgement.holds
    return violates_the_same and (not outcome.cause or bool(original.cause))
