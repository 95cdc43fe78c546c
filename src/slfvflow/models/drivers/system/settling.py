"""Initialisation: pass values along the wires until they settle.

Every round reads all the sources before it sets any target, so no order of the components counts.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import compress, pairwise
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import Failure
from slfvflow.models.drivers.system.component import Slot
from slfvflow.models.drivers.system.wiring import Wire
from slfvflow.support.errors import UserError

MOST_ROUNDS = 1000
"""Besides one for each wire, which a chain of them may need."""
_ROUNDING = 1e-12
_CLEAR_CHANGE = 1e-6


class BoundWire(NamedTuple):
    """A wire of a started system."""

    wire: Wire
    source: Slot
    target: Slot
    convert: Callable[[Any], Any] | None

    def value(self) -> Any:
        """None while a Python model has not given one."""
        holder, key = self.source
        return holder.get(key) if isinstance(holder, dict) else holder[key]

    def pass_on(self, value: Any) -> None:
        holder, key = self.target
        try:
            holder[key] = self.convert(value) if self.convert else value
        except Failure as misfit:
            raise UserError(f"{self.wire.connection.place}: {misfit}") from None


def settle(bound_wires: Sequence[BoundWire], update_initial_outputs: Callable[[], None]) -> None:
    """`update_initial_outputs` has every component bring its sources in line with its inputs."""
    wires = [bound.wire for bound in bound_wires]
    passed: list[Any] = [None] * len(bound_wires)
    first: list[Any] = [None] * len(bound_wires)
    last_moved = [-1] * len(bound_wires)
    for number in range(MOST_ROUNDS + len(bound_wires)):
        update_initial_outputs()
        values = [bound.value() for bound in bound_wires]
        any_moved = False
        for n, value in enumerate(values):
            first[n] = value if first[n] is None else first[n]
            if not _is_at_rest(first[n], passed[n], value):
                last_moved[n], any_moved = number, True
        if not any_moved:
            # A loop that has run away to infinity stands still too.
            if loop := _loop_among(compress(wires, map(_has_run_away, first, values))):
                raise _unsettled(loop)
            return
        for bound, value in zip(bound_wires, values, strict=True):
            if value is not None:
                bound.pass_on(value)
        passed = values
    recently = MOST_ROUNDS - 1  # A change may take a round for each wire to come round again.
    moving = [wire for wire, last in zip(wires, last_moved, strict=True) if last >= recently]
    raise _unsettled(_loop_among(moving) or moving)


def notes_on_late_changes(
    bound_wires: Sequence[BoundWire], settled: Sequence[Any]
) -> Iterator[str]:
    """Some FMUs compute an output only as initialisation ends, when it can reach no other."""
    for bound, before in zip(bound_wires, settled, strict=True):
        now, (taker, _) = bound.value(), bound.wire.target.terminal
        if _has_clearly_changed(before, now):
            yield (
                f"{bound.wire.source.terminal} became {now:.9g} only as initialisation ended, so "
                f"{taker} was initialised with {before:.9g}"
            )


def _is_at_rest(first: Any, before: Any, now: Any) -> bool:
    if not (isinstance(before, float) and isinstance(now, float)):
        return bool(before == now)
    if not math.isfinite(now):
        return repr(before) == repr(now)
    scale = abs(first) if math.isfinite(first) else 0.0
    return math.isclose(before, now, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2 * scale)


def _has_run_away(first: Any, now: Any) -> bool:
    return isinstance(now, float) and not math.isfinite(now) and repr(first) != repr(now)


def _has_clearly_changed(before: float, now: float) -> bool:
    if not (math.isfinite(before) and math.isfinite(now)):
        return repr(before) != repr(now)
    return abs(now - before) > _CLEAR_CHANGE * max(abs(now), abs(before), _ROUNDING)


def _unsettled(loop: list[Wire]) -> Failure:
    return Failure(
        f"initialisation does not settle in the loop {', '.join(map(str, loop))}; "
        "give one of its outputs a value at time 0 that does not depend on the inputs"
    )


def _loop_among(wires: Iterable[Wire]) -> list[Wire]:
    """Without those that only lead away from it. Empty if there is none."""
    between = {(w.source.terminal.component, w.target.terminal.component): w for w in wires}
    sources_of = defaultdict(list)
    for source, target in between:
        sources_of[target].append(source)
    try:
        TopologicalSorter(sources_of).prepare()
    except CycleError as cycle:
        return [between[pair] for pair in pairwise(cycle.args[1])]
    return []
