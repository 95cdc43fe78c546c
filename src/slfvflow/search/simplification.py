"""Make a failure simpler, within the constraints, while it violates the same properties."""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from slfvflow.search.editor import Codes, Digit, Editor
from slfvflow.search.findings import Finding
from slfvflow.search.trials import Trials
from slfvflow.simulation.outcome import Outcome

MOST_TRIALS = 400
"""For one failure."""


def simplified(editor: Editor, trials: Trials, codes: Codes, deadline: float) -> Finding | None:
    """The simplest that was found by the `deadline`, or None if none is simpler than `codes`."""
    original = trials.run(codes)
    if all(original.outcome.judgement.holds):
        return None
    trials.keep_if_nearer(original, codes)
    best, tried = Finding(codes, original.outcome), set[int]()
    most_changes, least_clutter = _changes(editor, codes), _clutter(editor, codes)

    before = None
    while before is not best:
        before = best
        for variable, start, end in _stretches(editor):
            for candidate in _evened_out(editor, best.codes, variable, start, end):
                if len(tried) >= MOST_TRIALS or time.monotonic() > deadline:
                    return None if best.codes is codes else best
                if candidate == best.codes or (key := hash(tuple(candidate))) in tried:
                    continue
                clutter = _clutter(editor, candidate)
                if clutter >= least_clutter or _changes(editor, candidate) > most_changes:
                    continue
                tried.add(key)
                trial = trials.run(candidate)
                if _fails_alike(trial.outcome, original.outcome):
                    trials.keep_if_nearer(trial, candidate)
                    best, least_clutter = Finding(candidate, trial.outcome), clutter
                    break
    return None if best.codes is codes else best


def _stretches(editor: Editor) -> Iterator[tuple[Digit, int, int]]:
    """The whole of each variable, then the halves of each input, and so on, from the end."""
    horizon = length = editor.horizon
    yield from ((variable, 0, horizon) for variable in editor.inputs + editor.parameters)
    while length > 1:
        length = -(-length // 2)
        for start in reversed(range(0, horizon, length)):
            yield from ((each, start, min(start + length, horizon)) for each in editor.inputs)


def _evened_out(
    editor: Editor, codes: Codes, variable: Digit, start: int, end: int
) -> Iterator[Codes]:
    """With one value over the stretch: the first, the usual, a neighbour's, or its commonest."""
    levels = variable.levels_in(codes)
    neighbours = levels[max(start - 1, 0)], levels[min(end, len(codes) - 1)]
    for level in dict.fromkeys([0, _usual(levels), *neighbours, _usual(levels[start:end])]):
        # Where the constraints leave a choice, a "random" 0 takes the earliest values.
        yield editor.spliced(codes, start, variable.set_to(level, codes[start:end]), lambda: 0.0)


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
    pairs = zip(outcome.judgement.holds, original.judgement.holds, strict=True)
    violates_the_same = not any(holds and not held for holds, held in pairs)
    return violates_the_same and (not outcome.cause or bool(original.cause))
