"""The long layout: a row sets a scenario's inputs from one step on."""

import logging
import math
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import Assignments, changes
from slfvflow.scenarios.table.layout import Layout, TableSource
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.scenarios.table.times import quantum_advice
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Bools, Ints, Longs, numbered
from slfvflow.support.durations import SECONDS_IN
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS
from slfvflow.support.wording import counted

_NO_HORIZON = 0
_FAR_SHORTER = 5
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
    def __init__(self, places: Places, vocabulary: Vocabulary, source: TableSource) -> None:
        super().__init__(places, vocabulary, source)
        self._by_file = False
        self._lengths: list[tuple[int, int, str]] = []
        """The steps, place and name of the shortest and the longest scenario with no horizon."""

    def pack(self, rows: Rows) -> pl.DataFrame:
        inputs = [rows.column(column) for (column,) in rows.header.inputs.values()]
        self._by_file |= "scenario" not in rows.header.roles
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
            self.refuse(packed, events.rows[late], cause)
        events = events.take(events.steps < ends)
        return Assignments(events.steps, events.codes, horizons)

    def filled_in(self, packed: pl.DataFrame) -> pl.DataFrame:
        """Each input is followed through the rows that give it a value."""
        known, ids = self.vocabulary.rows(), packed["id"].to_numpy()
        used, ids = np.unique(ids, return_inverse=True)
        rows = packed.with_columns(id=ids, horizon=self._stated_horizons(packed))
        steps = rows.unique(["scenario", "step"], keep="first").sort("scenario", "step")
        wanted = _moments(steps["scenario"].to_numpy(), steps["step"].to_numpy())
        sources = []
        for column, name in enumerate(self.vocabulary.names):
            cells = [known[each][column] for each in used]
            given = rows.filter(np.array([cell is not None for cell in cells])[ids])
            if len(unset := np.setdiff1d(steps["scenario"], given.filter(step=0)["scenario"])):
                blamed = np.flatnonzero(steps["scenario"] == unset[0])
                self.refuse(steps, blamed, f"has no value for {name} at step 0")
            values = numbered(cells)
            events = self._one_a_step(given, _distinct_events(given, values))
            latest = _moments(events.scenarios, events.steps).searchsorted(wanted, "right") - 1
            sources.append(used[np.unique(values, return_index=True)[1]][events.codes[latest]])
        mixes, first, which = np.unique(sources, axis=1, return_index=True, return_inverse=True)
        found = [
            self.vocabulary.id_of(tuple(known[each][n] for n, each in enumerate(mix)), place)
            for mix, place in zip(mixes.T, steps["place"].gather(first), strict=True)
        ]
        return steps.with_columns(id=np.array(found, np.int32)[which]).drop("scenario")

    def finish(self) -> None:
        if self._lengths and self._lengths[0][0] * _FAR_SHORTER <= self._lengths[-1][0]:
            (steps, place, name), (most, _, longest) = self._lengths
            logging.getLogger(__name__).warning(
                "%s: warning: scenario %s ends with this row, after %s, while %s lasts %s; "
                "set scenarios.horizon to give all the same length",
                self.places.describe(place),
                *(shown(name), counted(steps, "step"), shown(longest), f"{most:,}"),
            )

    def _steps(self, rows: Rows) -> Ints:
        steps, *timed = [
            translate([rows.column(column)], rows.places, partial(self._step, role, rows))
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
        return translate([rows.column(column)], rows.places, partial(self._horizon, rows))

    def _step(self, role: str, rows: Rows, cells: list[str], place: int) -> int:
        """The step that a cell of the column `role` stands for."""
        number, unit = rows.numbers.read(cells[0], place), SECONDS_IN[rows.header.time_unit or "s"]
        steps = (number or 0) / (self.quantum / unit if role == "time" else 1)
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
            cause = f"is not a multiple of the quantum, {self.quantum}; {self._advice(rows, place)}"
        else:
            cause = "is not a whole number"
        found = f"{shown(cells[0])} {cause}" if cells[0] else "has no value"
        raise self.places.error(place, f"{role} {found}")

    def _advice(self, rows: Rows, place: int) -> str:
        cells = rows.column(rows.header.roles["time"]).cast(pl.String).drop_nulls().unique()
        times = (rows.numbers.read(cell.strip(), place) for cell in cells.sort())
        unit = float(SECONDS_IN[rows.header.time_unit or "s"])
        return quantum_advice([abs(time) * unit for time in times if time], self.quantum)

    def _horizon(self, rows: Rows, cells: list[str], place: int) -> int:
        if not cells[0]:
            return _NO_HORIZON
        if (horizon := self._step("horizon", rows, cells, place)) < 1:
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
            self.refuse(packed, events.rows[unset], cause)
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
            hint = ". With no column called 'scenario', a file is one scenario" * self._by_file
            self.refuse(packed, events.rows[lasts[clash]], cause + hint)
        return events.take(np.where(settled == events.codes[firsts], firsts, lasts))

    def _stated_horizons(self, packed: pl.DataFrame) -> Ints:
        """For each row, that of its scenario."""
        scenarios, stated = packed["scenario"].to_numpy(), packed["horizon"].to_numpy()
        own = np.maximum.reduceat(stated, np.flatnonzero(changes(scenarios)))
        if len(wrong := np.flatnonzero((stated != _NO_HORIZON) & (stated != own[scenarios]))):
            cause = f"has two horizons, {stated[wrong[0]]} and {own[scenarios[wrong[0]]]}"
            self.refuse(packed, wrong, cause)
        return own[scenarios]

    def _horizons(self, packed: pl.DataFrame, events: _Events) -> Ints:
        last = events.take(np.roll(changes(events.scenarios), -1))
        own = self._stated_horizons(packed)[last.rows]
        if not self.horizon:
            self._note_lengths(packed, last.take(own == _NO_HORIZON))
        horizons = np.where(own != _NO_HORIZON, own, self.horizon or last.steps + 1)
        if (too_long := horizons > MOST_STEPS).any():
            self.refuse(packed, last.rows[too_long], _OVER_LIMIT)
        return horizons.astype(np.int32)

    def _note_lengths(self, packed: pl.DataFrame, last: _Events) -> None:
        """`last` has the last rows of scenarios that end there for want of a horizon."""
        for at in (last.steps.argmin(), last.steps.argmax()) if len(last.steps) else ():
            name, place = packed.select("name", "place").row(int(last.rows[at]))
            self._lengths = sorted([*self._lengths, (int(last.steps[at]) + 1, place, name)])
        del self._lengths[1:-1]


def _distinct_events(packed: pl.DataFrame, codes: Ints) -> _Events:
    scenarios, steps = packed["scenario"].to_numpy().astype(np.int64), packed["step"].to_numpy()
    events = _Events(np.arange(len(packed)), scenarios, steps, codes[packed["id"].to_numpy()])
    # 37 bits go to the step and code, which leaves room for 67 million scenarios at once.
    keys = _moments(scenarios, steps) * MOST_INPUT_VALUES + events.codes
    order = np.argsort(keys, kind="stable")
    return events.take(order[changes(keys[order])])


def _moments(scenarios: Longs, steps: Ints) -> Longs:
    return scenarios.astype(np.int64) * (MOST_STEPS + 1) + steps


def _successors(codes: Ints, firsts: Longs, is_single: Bools) -> Ints:
    """The code in force after each group of `codes`, if every pair holds the code before it.

    The exclusive or of a pair with the old code is the new code, so a running one follows a chain
    of pairs. It starts afresh at each group of one.
    """
    mixed = np.bitwise_xor.reduceat(codes, firsts)
    running = np.bitwise_xor.accumulate(mixed)
    start = np.maximum.accumulate(np.where(is_single, np.arange(len(firsts)), 0))
    return np.asarray(running ^ running[start] ^ mixed[start], np.int32)
