"""Initialisation: pass values along the wires until they settle.

Every round reads all the sources before it sets any target, so no order of the components counts.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import Failure
from slfvflow.models.drivers.system.component import Slot
from slfvflow.models.drivers.system.wiring import Wire
from slfvflow.support.errors import UserError

MOST_ROUNDS = 1000
"""Besides one for each wire, which a chain of them may need."""
_ROUNDING = 1e-12
_CLEAR_CHANGE = 1e-6


class Link(NamedTuple):
    """A wire of a started system."""

    wire: Wire
    source: Slot
    target: Slot
    convert: Callable[[Any], Any] | None

    def value(self) -> Any:
        """None while a Python model has not given one."""
        holder, key = self.source
        return holder.get(key) if isinstance(holder, dict) else holder[key]


def settle(links: Sequence[Link], answer_inputs: Callable[[], None]) -> None:
    """`answer_inputs` has every component bring its sources in line with its inputs."""
    passed: list[Any] = [None] * len(links)
    first: list[Any] = [None] * len(links)
    last_moved = [-1] * len(links)
    for number in range(MOST_ROUNDS + len(links)):
        answer_inputs()
        values = [link.value() for link in links]
        for n, value in enumerate(values):
            first[n] = value if first[n] is None else first[n]
            if not _is_at_rest(first[n], passed[n], value):
                last_moved[n] = number
        if number not in last_moved:
            return
        for link, value in zip(links, values, strict=True):
            if value is not None:
                _pass_on(link, value)
        passed = values
    recently = MOST_ROUNDS - 1  # A change may take a round for each wire to come round again.
    moving = [link.wire for link, last in zip(links, last_moved, strict=True) if last >= recently]
    raise Failure(
        f"initialisation does not settle in the loop {', '.join(map(str, _loop_among(moving)))}; "
        "give one of its outputs a value at time 0 that does not depend on the inputs"
    )


def notes_on_late_changes(links: Sequence[Link], settled: Sequence[Any]) -> Iterator[str]:
    """Some FMUs compute an output only as initialisation ends, when it can reach no other."""
    for link, before in zip(links, settled, strict=True):
        now, (taker, _) = link.value(), link.wire.target.terminal
        if abs(now - before) > _CLEAR_CHANGE * max(abs(now), abs(before), _ROUNDING):
            yield (
                f"{link.wire.source.terminal} became {now:.9g} only as initialisation ended, so "
                f"{taker} was initialised with {before:.9g}"
            )


def _is_at_rest(first: Any, before: Any, now: Any) -> bool:
    if not (isinstance(before, float) and isinstance(now, float)):
        return bool(before == now)
    if not math.isfinite(now):  # A loop that has run away stands still too.
        return repr(first) == repr(before) == repr(now)
    scale = abs(first) if math.isfinite(first) else 0.0
    return math.isclose(before, now, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2 * scale)


def _pass_on(link: Link, value: Any) -> None:
    holder, key = link.target
    try:
        holder[key] = link.convert(value) if link.convert else value
    except Failure as misfit:
        raise UserError(f"{link.wire.connection.place}: {misfit}") from None


def _loop_among(wires: list[Wire]) -> list[Wire]:
    """Leave out those that only lead away from the loop."""
    between = {(w.source.terminal.component, w.target.terminal.component): w for w in wires}
    sources_of = defaultdict(list)
    for source, target in between:
        sources_of[target].append(source)
    try:
        TopologicalSorter(sources_of).prepare()
    except CycleError as cycle:
        return [between[pair] for pair in pairwise(cycle.args[1])]
    return wires
