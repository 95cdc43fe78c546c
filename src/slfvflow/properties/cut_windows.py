"""Where a property can be met only because a scenario's start or end cuts a window short."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from slfvflow.expressions.formula import EDGES, FUTURE, NEIGHBOURS, PAST, Formula, Window
from slfvflow.properties.coverage import is_later
from slfvflow.properties.edges import negates
from slfvflow.properties.signals import Signals
from slfvflow.support.grid import Grid

Side = Literal["start", "end"]

_WITH_A_WINDOW = (FUTURE | PAST) - EDGES - NEIGHBOURS


class CutWindow(NamedTuple):
    subject: str
    """What is cut off, such as "its window [0:2]" or "its `next`"."""
    side: Side
    settles_the_property: bool
    """Whether one lucky sample meets the whole demand, and that was for a length of time."""


def cut_windows(
    formula: Formula, seconds: float, signals: Signals, grid: Grid
) -> Iterator[CutWindow]:
    """Where an `eventually` or the like may choose a time at the edge of a scenario.

    What looks past that edge holds there, so the last sample meets `eventually(always[0:2](p))`.
    """

    def cut_at(part: Formula, times: Window, is_negated: bool) -> tuple[str, Side] | None:
        operator, length = part.operator, part.window.last
        if operator in (("eventually", "once") if is_negated else ("always", "historically")):
            subject = f"its window {part.window}"
            if operator in FUTURE:
                is_cut = length > 0 and is_later(times.last + length, seconds)
                return (subject, "end") if is_cut else None
            is_cut = math.isfinite(length) and is_later(length, times.first)
            return (subject, "start") if is_cut else None
        if operator == ("s_next" if is_negated else "next"):
            is_cut = is_later(times.last + grid.quantum, seconds)
            return (f"its `{operator}`", "end") if is_cut else None
        if operator == ("s_prev" if is_negated else "prev"):
            subject, steps_back = f"its `{operator}`", 1
        elif part.lag and part.text in signals.outputs:
            subject, steps_back = f"previous({part.text})", part.lag
        else:
            return None
        first_sample = max(map(signals.first_sample, signals.read_by(part)), default=0)
        is_cut = is_later(first_sample * grid.period + steps_back * grid.quantum, times.first)
        return (subject, "start") if is_cut else None

    def find(
        part: Formula, times: Window, is_negated: bool, choices: tuple[bool, ...]
    ) -> Iterator[CutWindow]:
        """`times` are those at which it is judged.

        `choices` says of each temporal operator above it whether that asks for only some time.
        """
        operator = part.operator
        if any(choices) and (cut := cut_at(part, times, is_negated)):
            is_open_ended = operator in ("always", "eventually") and math.isinf(part.window.last)
            yield CutWindow(*cut, settles_the_property=all(choices) and not is_open_ended)
        if operator in _WITH_A_WINDOW | NEIGHBOURS:
            first, last = (grid.quantum,) * 2 if operator in NEIGHBOURS else part.window
            shift = (first, last) if operator in FUTURE else (-last, -first)
            times = Window(max(times.first + shift[0], 0.0), times.last + shift[1])
        for number, operand in enumerate(part.operands):
            is_last = number == len(part.operands) - 1
            is_the_goal = is_last and operator not in ("always", "historically")
            choice = (is_the_goal != is_negated,) if operator in _WITH_A_WINDOW else ()
            own_negation = is_negated != negates(operator, number)
            yield from find(operand, times, own_negation, choices + choice)

    whole = formula if formula.looks_ahead else Formula("always", (formula,))
    return find(whole, Window(0.0, 0.0), False, ())
