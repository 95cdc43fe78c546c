"""Ways to choose the next scenario. Each is plain data, so that a checkpoint can hold it.

A tactic proposes a scenario, learns from its trial, and says which scenario its next are likely to
resemble. `idle` counts the trials since it last gained anything.
"""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from slfvflow.search.editor import Codes
from slfvflow.search.mutations import Mutator
from slfvflow.search.trials import TrialResult
from slfvflow.support.arrays import Floats

_SHARE_OF_TIES_ON_A_PLATEAU = 0.8
_BINS = 8
"""Into which the range of an output in the first scenario is cut."""
_MOST_CELLS = 500
_CELLS_COMPARED = 16
_BIN_NUMBER_LIMIT = 1 << 19
"""On either side of zero, so that the bins of three outputs make one 64-bit number."""


class Push(NamedTuple):
    """An output goes as far as it can, and then stays there for long."""

    output: int
    is_upward: bool

    def score_of(self, samples: Floats) -> tuple[float, float]:
        """Lower is better."""
        values = samples[:, self.output]
        if self.is_upward:
            return -float(values.max()), -float(values.sum())
        return float(values.min()), float(values.sum())


@dataclass
class Climb:
    """Change the best scenario so far, and keep the change if it is no worse.

    It lowers a property's margin, or pushes an output. With both, the push decides between
    scenarios of equal margin.
    """

    property_number: int | None
    push: Push | None = None
    best: Codes = field(default_factory=list)
    score: tuple[float, float, float] = (math.inf, math.inf, math.inf)
    """The margin, and then the score of the push."""
    idle: int = 0
    ties: int = 0
    """Of the idle trials, those with just the margin of the best."""
    push_has_moved: bool = False
    """Whether the output has gone further than it did at first."""

    def propose(self, mutator: Mutator) -> Codes:
        return mutator.mutated(self.best) if self.best else mutator.drawn()

    def learn(self, trial: TrialResult) -> Codes:
        self.idle += 1
        if trial.outcome.cause:
            return self.best
        number, before = self.property_number, self.score
        margin = 0.0 if number is None else trial.outcome.judgement.robustness[number]
        extreme, total = self.push.score_of(trial.samples) if self.push else (0.0, 0.0)
        self.ties += margin == before[0]
        if (score := (margin, extreme, total)) <= before:
            has_moved = extreme < before[1] < math.inf
            self.push_has_moved |= has_moved
            # Until its output moves, a push must not keep a climb from starting anew.
            if margin < before[0] or (self.push_has_moved and score < before):
                self.idle = self.ties = 0
            self.best, self.score = trial.codes, score
        return self.best

    def has_nothing_to_follow(self) -> bool:
        """Its margin is flat, and it has no output that responds."""
        is_on_a_plateau = self.ties > _SHARE_OF_TIES_ON_A_PLATEAU * self.idle
        return is_on_a_plateau and not self.push_has_moved

    def follow(self, push: Push) -> None:
        self.push, self.score = push, (self.score[0], math.inf, math.inf)


@dataclass
class ArchivedCell:
    way: Codes
    """The fewest steps that are known to lead there."""
    chosen: int = 0
    """How often the search has gone on from it."""


@dataclass
class Archive:
    """Go on from each new combination of some outputs, as Go-Explore does. It needs no margin."""

    outputs: list[int]
    """Up to three. A cell is a bin of each."""
    widths: list[float] = field(default_factory=list)
    cells: dict[int, ArchivedCell] = field(default_factory=dict)
    idle: int = 0

    def propose(self, mutator: Mutator) -> Codes:
        if not self.cells:
            return mutator.drawn()
        compared = mutator.some_of(list(self.cells.values()), _CELLS_COMPARED)
        least_chosen = min(compared, key=attrgetter("chosen"))
        least_chosen.chosen += 1
        return mutator.continued(least_chosen.way)

    def learn(self, trial: TrialResult) -> Codes:
        self.idle += 1
        if trial.outcome.cause or len(trial.codes) == 1:
            return trial.codes
        per_step = len(trial.samples) // len(trial.codes)
        # Nothing can follow the last step, so where it leads is left out.
        ends = trial.samples[per_step - 1 : -1 : per_step, self.outputs]
        self.widths = self.widths or [_bin_width(values) for values in ends.T]
        for steps, key in enumerate(self._keys(ends), start=1):
            known = self.cells.get(key)
            is_a_gain = steps < len(known.way) if known else len(self.cells) < _MOST_CELLS
            if is_a_gain:
                self.cells[key], self.idle = ArchivedCell(trial.codes[:steps]), 0
        return trial.codes

    def _keys(self, ends: Floats) -> list[int]:
        with np.errstate(over="ignore"):
            bins = np.fmin(
                np.fmax(np.floor(ends / self.widths), -_BIN_NUMBER_LIMIT), _BIN_NUMBER_LIMIT - 1
            )
        keys: list[int] = bins.astype(np.int64).dot(_PLACES[: len(self.outputs)]).tolist()
        return keys


Tactic = Climb | Archive

_PLACES = (2 * _BIN_NUMBER_LIMIT) ** np.arange(3)


def _bin_width(values: Floats) -> float:
    """Whole numbers, such as modes and counts, get a bin each unless they range widely."""
    values = values[np.abs(values) < 1e300]
    if not len(values):
        return 1.0
    width = float(np.ptp(values) or np.abs(values).max()) / _BINS
    are_whole = bool((values == values.round()).all())
    return float(max(1, round(width))) if are_whole or not width else width
