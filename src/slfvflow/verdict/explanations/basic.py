"""The conditions that are few enough for all to be searched.

Each says that a measure of the scenario is at least some bound.
"""

from collections.abc import Hashable, Iterator, Sequence
from enum import Enum, auto
from itertools import product
from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.description import at_ends_of, during, with_steps
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Bools, Ints
from slfvflow.verdict.explanations.conditions import Candidates, seconds
from slfvflow.verdict.explanations.criteria import Criterion
from slfvflow.verdict.explanations.occurrences import NEVER, Occurrences
from slfvflow.verdict.explanations.screening import Drawn, some_bounds

_MOST_PAIRED = 64
_MOST_STEPS_NAMED = 100


class ConditionKind(Enum):
    """From the simplest. The comments give the measure."""

    SETTING = auto()  # whether a parameter meets the criterion
    OCCURS = auto()  # whether an input ever does
    ABSENT = auto()  # whether it never does
    LASTS = auto()  # its longest run
    THEN = auto()  # minus the fewest steps from one criterion to a second
    AT = auto()  # whether it does at one step
    BY = auto()  # minus the first step at which it does
    FROM = auto()  # the last such step


class BasicCondition(NamedTuple):
    kind: ConditionKind
    first: Criterion
    second: Criterion
    """For THEN. Any other kind has the first again."""
    step: int
    """For AT."""
    bound: int
    is_ramp: bool
    """Whether the input of `first` is one, and so has a step's value only as the step ends."""

    @property
    def size(self) -> int:
        """A run names its values for its first step and for the rest."""
        names_both = self.kind in (ConditionKind.LASTS, ConditionKind.THEN)
        return self.first.size + (self.second.size if names_both else 0)

    @property
    def question(self) -> Hashable:
        return self.kind, self.first, self.second, self.step

    def matches(self, steps: Ints) -> Bools:
        is_pair = self.kind is ConditionKind.THEN
        criteria = [self.first, self.second] if is_pair else [self.first]
        measures = _Measures(steps, criteria, paired=2 if is_pair else 0)
        return measures.of(self.kind, 0, second_or_step=1 if is_pair else self.step) >= self.bound

    def words(self, quantum: float) -> str:
        def time(steps: int) -> str:
            return f"{seconds(steps, quantum)} s"

        subject, steps = self.first.clause, abs(self.bound)
        match self.kind:
            case ConditionKind.SETTING:
                return subject
            case ConditionKind.OCCURS:
                return f"{subject} at some time"
            case ConditionKind.ABSENT:
                return f"{self.first.name} {self.first.predicate_if_never}"
            case ConditionKind.LASTS:
                return f"{subject} for {time(steps)} or more without a break"
            case ConditionKind.THEN:
                soon = f"{time(1)} later (the next step)" if steps == 1 else f"within {time(steps)}"
                return f"{subject}, then {soon} {self.second.clause}"
            case ConditionKind.AT:
                when = at_ends_of if self.is_ramp else during
                return f"{subject} {when(range(self.step, self.step + 1), quantum)}"
            case ConditionKind.BY:
                until = f"{'up to' if self.is_ramp else 'before'} {time(steps + 1)}"
                return with_steps(f"{subject} at some time {until}", f"by step {steps}", quantum)
            case ConditionKind.FROM:
                since = f"from {time(steps + 1)} on" if self.is_ramp else f"after {time(steps)}"
                return with_steps(f"{subject} at some time {since}", f"from step {steps}", quantum)

    def formula(self, quantum: float) -> str:
        def time(steps: int) -> str:
            return seconds(steps, quantum)

        test, steps = self.first.formula, abs(self.bound)
        match self.kind:
            case ConditionKind.SETTING | ConditionKind.OCCURS:
                return f"eventually({test})"
            case ConditionKind.ABSENT:
                return f"not eventually({test})"
            case ConditionKind.LASTS:
                back = time(steps - 1)
                return f"eventually(once[{back}:{back}]({test}) and historically[0:{back}]({test}))"
            case ConditionKind.THEN:
                window = f"[{time(1)}:{time(steps)}]"
                return f"eventually({test} and eventually{window}({self.second.formula}))"
            case ConditionKind.AT:
                end = time(self.step + 1)
                return f"eventually[{end}:{end}]({test})"
            case ConditionKind.BY:
                return f"eventually[0:{time(steps + 1)}]({test})"
            case ConditionKind.FROM:
                return f"eventually[{time(steps + 1)}:inf]({test})"


class _Measures:
    """Of some scenarios, for some criteria, of which the first `paired` may be in a THEN."""

    def __init__(self, steps: Ints, criteria: Sequence[Criterion], paired: int) -> None:
        holds = np.column_stack([criterion.holds for criterion in criteria])
        self._steps, self._holds = steps, np.vstack([holds, np.zeros(len(criteria), bool)])
        self._found = Occurrences.of(steps, holds, paired)

    def of(self, kind: ConditionKind, criterion: int, second_or_step: int) -> Ints | Bools:
        """THEN takes a second criterion, and AT a step."""
        found = self._found
        match kind:
            case ConditionKind.SETTING | ConditionKind.AT:
                return self._holds[self._steps[:, second_or_step], criterion]
            case ConditionKind.OCCURS | ConditionKind.LASTS:
                return found.longest[:, criterion]
            case ConditionKind.ABSENT:
                return found.longest[:, criterion] == 0
            case ConditionKind.THEN:
                return -found.gaps[:, second_or_step, criterion]
            case ConditionKind.BY:
                return -found.first[:, criterion]
        return found.last[:, criterion]


def basic_candidates(
    drawn: Drawn, criteria: list[Criterion], inputs: InputSpace
) -> Iterator[Candidates]:
    held = set(inputs.names) - {*inputs.parameters, *inputs.ramps}
    criteria = sorted(criteria, key=lambda criterion: criterion.name not in held)
    paired = min(_MOST_PAIRED, sum(each.name in held for each in criteria))
    measures = _Measures(drawn.steps, criteria, paired)
    for kind, criterion, other in _questions(criteria, paired, inputs, drawn.steps.shape[1]):
        values = measures.of(kind, criterion, other)
        bounds = [1]
        if kind in (ConditionKind.LASTS, ConditionKind.THEN, ConditionKind.BY, ConditionKind.FROM):
            above = 1 if kind is ConditionKind.LASTS else -NEVER
            bounds = some_bounds(values[: drawn.failures], above)
        first = criteria[criterion]
        second, step = (criteria[other], 0) if kind is ConditionKind.THEN else (first, other)
        is_ramp = first.name in inputs.ramps
        conditions = [BasicCondition(kind, first, second, step, bound, is_ramp) for bound in bounds]
        yield Candidates(conditions, drawn.bits(values >= np.array(bounds, np.int32)[:, None]))


def _questions(
    criteria: list[Criterion], paired: int, inputs: InputSpace, horizon: int
) -> Iterator[tuple[ConditionKind, int, int]]:
    settings = [n for n, each in enumerate(criteria) if each.name in inputs.parameters]
    moving = [n for n, each in enumerate(criteria) if each.name not in inputs.parameters]
    held = [n for n in moving if criteria[n].name not in inputs.ramps]
    yield from product([ConditionKind.SETTING], settings, [0])
    yield from product([ConditionKind.OCCURS, ConditionKind.ABSENT], moving, [0])
    yield from product([ConditionKind.LASTS], held, [0])
    yield from product([ConditionKind.THEN], range(paired), range(paired))
    yield from product(
        [ConditionKind.AT], moving[:_MOST_PAIRED], range(min(horizon, _MOST_STEPS_NAMED))
    )
    yield from product([ConditionKind.BY, ConditionKind.FROM], moving, [0])
