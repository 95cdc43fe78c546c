"""The long layout: a row sets a scenario's inputs from one step on."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import Assignments, changes
from slfvflow.scenarios.table.layout import Layout
from slfvflow.scenarios.table.numbers import Numbers
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS

_NO_HORIZON = 0
_OVER_LIMIT = f"is past the limit of {MOST_STEPS:,} steps"


class _Events(NamedTuple):
    """Packed rows in order of scenario and step."""

    rows: Longs
    scenarios: Longs
    steps: Ints
    codes: Ints

    def take(self, which: Bools | Longs) -> "_Events":
        return _Events(
            self.rows[which], self.scenarios[which], self.steps[which], self.codes[which]
        )


class Long(Layout):
    def pack(self, rows: Rows) -> pl.DataFrame:
        inputs = [rows.column(column) for (column,) in rows.header.inputs.values()]
        steps, horizons = self._steps(rows), self._own_horizons(rows)
        if self.horizon is None:
            self.longest = max(self.longest, int(steps.max()) + 1, int(horizons.max()))
        ids = self.vocabulary.identify(inputs, rows.places, rows.numbers)
        return pl.DataFrame({"step": steps, "id": ids, "horizon": horizons})

    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        events = self._one_a_step(packed, _distinct_events(packed, codes))
        horizons = self._horizons(packed, events)
        ends = horizons[events.scenarios]
        # Exports often close with a row at the end time that only repeats the last value.
        late = (events.steps > ends) | ((events.steps == ends) & changes(events.codes))
        if late.any():
            step, end = events.steps[late][0], ends[late][0]
            cause = f"has a value at step {step}, past its horizon of {end} steps (0 to {end - 1})"
            self._refuse(packed, events.rows[late], cause)
        events = events.take(events.steps < ends)
        return Assignments(events.steps, events.codes, horizons)

    def _steps(self, rows: Rows) -> Ints:
        steps, *timed = [
            translate([rows.column(column)], rows.places, partial(self._step, role, rows.numbers))
            for role in ("step", "time")
            if (column := rows.header.roles.get(role)) is not None
        ]
        if timed and len(wrong := np.flatnonzero(steps != timed[0])):
            raise self.places.error(
                rows.places[wrong[0]],
                f"step is {steps[wrong[0]]}, but with a quantum of {self.quantum} "
                f"the time is that of step {timed[0][wrong[0]]}",
            )
        return steps

    def _own_horizons(self, rows: Rows) -> Ints:
        if (column := rows.header.roles.get("horizon")) is None:
            return np.full(len(rows.places), _NO_HORIZON, np.int32)
        return translate([rows.column(column)], rows.places, partial(self._horizon, rows.numbers))

    def _step(self, role: str, numbers: Numbers, cells: list[str], place: int) -> int:
        """The step that a cell of the column `role` stands for."""
        number = numbers.read(cells[0], place)
        steps = (number or 0) / (self.quantum if role == "time" else 1)
        if number is None:
            cause = "is not a number"
        elif steps > MOST_STEPS + 0.5:
            cause = _OVER_LIMIT
        elif steps < -1e-6:
            cause = "is negative"
        # The tolerances allow for sums of doubles and for products of singles.
        elif math.isclose(steps, round(steps), abs_tol=1e-6, rel_tol=2e-7):
            return round(steps)
        elif role == "time":
            cause = f"is not a multiple of the quantum, {self.quantum}"
        else:
            cause = "is not a whole number"
        found = f"{shown(cells[0])} {cause}" if cells[0] else "has no value"
        raise self.places.error(place, f"{role} {found}")

    def _horizon(self, numbers: Numbers, cells: list[str], place: int) -> int:
        if not cells[0]:
            return _NO_HORIZON
        if (horizon := self._step("horizon", numbers, cells, place)) < 1:
            raise self.places.error(place, "horizon must be at least 1 step")
        if self.horizon is not None and horizon > self.horizon:
            cause = f"horizon {horizon} is longer than the study's horizon of {self.horizon} steps"
            raise self.places.error(place, cause)
        return horizon

    def _one_a_step(self, packed: pl.DataFrame, events: _Events) -> _Events:
        """Settle steps with two values: one must be the value so far, and the other takes over."""
        opens = changes(events.scenarios)
        if (unset := opens & (events.steps > 0)).any():
            cause = f"has no value at step 0; it starts at step {events.steps[unset][0]}"
            self._refuse(packed, events.rows[unset], cause)
        firsts = np.flatnonzero(opens | changes(events.steps))
        if len(firsts) == len(opens):
            return events
        sizes = np.diff(firsts, append=len(opens))
        lasts = firsts + sizes - 1
        settled = _successors(events.codes, firsts, sizes == 1)
        held = np.roll(settled, 1)
        is_change = (held == events.codes[firsts]) | (held == events.codes[lasts])
        if (clash := (sizes > 2) | ((sizes == 2) & (opens[firsts] | ~is_change))).any():
            other = self.places.describe(packed["place"][int(events.rows[firsts[clash][0]])])
            cause = (
                f"has another value at step {events.steps[firsts[clash][0]]} in {other}; a step "
                "may be repeated only to give the value before a change and the value after it"
            )
            self._refuse(packed, events.rows[lasts[clash]], cause)
        return events.take(np.where(settled == events.codes[firsts], firsts, lasts))

    def _horizons(self, packed: pl.DataFrame, events: _Events) -> Ints:
        scenarios, stated = packed["scenario"].to_numpy(), packed["horizon"].to_numpy()
        own = np.maximum.reduceat(stated, np.flatnonzero(changes(scenarios)))
        if len(wrong := np.flatnonzero((stated != _NO_HORIZON) & (stated != own[scenarios]))):
            cause = f"has two horizons, {stated[wrong[0]]} and {own[scenarios[wrong[0]]]}"
            self._refuse(packed, wrong, cause)
        last = events.take(np.roll(changes(events.scenarios), -1))
        horizons = np.where(own != _NO_HORIZON, own, self.horizon or last.steps + 1)
        if (too_long := horizons > MOST_STEPS).any():
            self._refuse(packed, last.rows[too_long], _OVER_LIMIT)
        return horizons.astype(np.int32)

    def _refuse(self, packed: pl.DataFrame, rows: Longs, cause: str) -> None:
        name, place = packed.select("name", "place").row(int(rows[0]))
        raise self.places.error(place, f"scenario {shown(name)} {cause}")


def _distinct_events(packed: pl.DataFrame, codes: Ints) -> _Events:
    scenarios, steps = packed["scenario"].to_numpy().astype(np.int64), packed["step"].to_numpy()
    events = _Events(np.arange(len(packed)), scenarios, steps, codes[packed["id"].to_numpy()])
    # 37 bits go to the step and code, which leaves room for 67 million scenarios at once.
    keys = (scenarios * (MOST_STEPS + 1) + steps) * MOST_INPUT_VALUES + events.codes
    order = np.argsort(keys, kind="stable")
    return events.take(order[changes(keys[order])])


def _successors(codes: Ints, firsts: Longs, is_single: Bools) -> Ints:
    """The code in force after each group of `codes`, if every pair holds the code before it.

    The exclusive or of a pair with the old code is the new code, so a running one follows a chain
    of pairs. It starts afresh at each group of one.
    """
    mixed = np.bitwise_xor.reduceat(codes, firsts)
    running = np.bitwise_xor.accumulate(mixed)
    start = np.maximum.accumulate(np.where(is_single, np.arange(len(firsts)), 0))
    return np.asarray(running ^ running[start] ^ mixed[start], np.int32)
