"""What each pattern remembers, and how it moves.

A rule sees the values of its constraint's expressions at each step. It returns its next state, or
None to refuse the step. States count down, so that an open range, being infinite, stays one state.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

from slfvflow.scenarios.constraints.expressions import Exact, Number
from slfvflow.scenarios.constraints.spans import Span

State = tuple[Any, ...]


class Rule(NamedTuple):
    start: State
    step: Callable[..., State | None]


def invariant(test: Callable[..., bool]) -> Rule:
    return Rule((), lambda state, *values: state if test(*values) else None)


def throughout(window: Span, wanted: bool, *, from_start: bool) -> Rule:
    """The state is the windows still to come or under way, in order and merged where they touch."""

    def step(windows: State, holds: bool, trigger: bool = False) -> State | None:
        if trigger and windows and window.low <= windows[-1][1] + 1:
            windows = (*windows[:-1], (windows[-1][0], window.high))
        elif trigger:
            windows = (*windows, window)
        if windows and windows[0][0] == 0 and holds != wanted:
            return None
        return tuple(_later(*each) for each in windows if each[1] > 0)

    return Rule((window,) if from_start else (), step)


def recurrence(every: Span, first: Span) -> Rule:
    """The state is the window in which the next occurrence is due."""

    def step(due: State, occurs: bool) -> State | None:
        if occurs:
            return _later(*every) if due[0] == 0 else None
        return _later(*due) if due[1] > 0 else None

    return Rule(first, step)


def runs(length: Span, *, of_truth: bool) -> Rule:
    """The state is the current value, and the window in which it is due to change."""

    def step(state: State, value: Exact) -> State | None:
        if state:
            current, soonest, latest = state
            if value == current:
                return (current, *_later(soonest, latest)) if latest > 0 else None
            if soonest > 0:
                return None
        return () if of_truth and not value else (value, *_later(*length))

    return Rule((), step)


def response(delay: Span) -> Rule:
    """The state is the ages of the triggers that await a response, oldest first."""

    def step(ages: State, trigger: bool, responds: bool) -> State | None:
        ages = (*ages, 0) if trigger else ages
        waiting = [age for age in ages if age < delay.low]
        # Whatever answers the oldest trigger that is due answers the others that are due.
        if len(waiting) < len(ages) and not responds:
            if ages[0] == delay.high:
                return None
            waiting.insert(0, ages[0])
        return tuple(age + 1 for age in waiting)

    return Rule((), step)


def next_response(delay: Span) -> Rule:
    """The state is the window that suits all the triggers since the last response."""

    def step(due: State, trigger: bool, responds: bool) -> State | None:
        soonest, latest = due
        if responds:
            if soonest > 0:
                return None
            latest = inf
        if trigger:
            soonest, latest = delay.low, min(latest, delay.high)
        return _later(soonest, latest) if latest >= max(soonest, 1) else None

    return Rule((0, inf), step)


def only_between() -> Rule:
    """The state is whether an interval is open."""

    def step(state: State, holds: bool, opens: bool, closes: bool) -> State | None:
        (is_open,) = state
        return None if holds and not is_open else (opens or (is_open and not closes),)

    return Rule((False,), step)


def alternation() -> Rule:
    """The state is whose turn it is."""

    def step(state: State, *occurs: bool) -> State | None:
        (turn,) = state
        if sum(occurs) > occurs[turn]:
            return None
        return ((turn + occurs[turn]) % len(occurs),)

    return Rule((0,), step)


def running_sum(start: Number, bounds: Span) -> Rule:
    def step(state: State, term: Number) -> State | None:
        total = state[0] + term
        return (total,) if bounds.low <= total <= bounds.high else None

    return Rule((start,), step)


def rate_limit(most: int, window: int) -> Rule:
    """The state is the ages of the occurrences in the window that ends at the coming step."""

    def step(ages: State, occurs: bool) -> State | None:
        ages = (*ages, 0) if occurs else ages
        return tuple(age + 1 for age in ages if age + 1 < window) if len(ages) <= most else None

    return Rule((), step)


def least_rate(least: int, window: int) -> Rule:
    """Likewise, of the latest few. Made-up ones before step 0 excuse windows that are not full."""

    def step(ages: State, occurs: bool) -> State | None:
        ages = (*ages, 0)[-least:] if occurs else ages
        if sum(age < window for age in ages) < least:
            return None
        return tuple(age + 1 for age in ages if age + 1 < window)

    return Rule((1,) * least, step)


def count_within(window: Span, counts: Span) -> Rule:
    """The state is the window as seen from now, and how many more it must and may hold."""

    def step(state: State, occurs: bool) -> State | None:
        if not state:
            return state
        soonest, latest, fewest, most = state
        if occurs and soonest == 0:
            fewest, most = max(fewest - 1, 0), most - 1
        if most < 0 or fewest > latest:
            return None
        return (*_later(soonest, latest), fewest, most) if latest else ()

    return Rule((*window, *counts), step)


def changes_every(period: Number | float) -> Rule:
    """The state is the value so far, and the steps until it is free again."""

    def step(state: State, value: Exact) -> State | None:
        held, left = state or (value, period)
        if value != held:
            return None
        return (held, left - 1) if left > 1 else ()

    return Rule((), step)


def both(first: Rule, second: Rule) -> Rule:
    def step(state: State, *values: Exact) -> State | None:
        after = first.step(state[0], *values), second.step(state[1], *values)
        return None if None in after else after

    return Rule((first.start, second.start), step)


def _later(soonest: Any, latest: Any) -> State:
    """A window of steps from now, as seen one step later."""
    return (soonest - 1 if soonest else 0, latest - 1)
