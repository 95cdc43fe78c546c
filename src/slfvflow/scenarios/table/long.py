"""The long layout: a row sets a scenario's inputs from one step on."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import Assignments, changes
from slfvflow.scenarios.table.layout import Layout, TableSource
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.scenarios.table.steps import OVER_LIMIT, StepParser
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Bools, Ints, Longs, numbered
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS
from slfvflow.support.wording import counted

_NO_HORIZON = 0
_FAR_SHORTER = 5


class _Length(NamedTuple):
    steps: int
    place: int
    """Of the scenario's last row."""
    name: str


class _Events(NamedTuple):
    """Packed rows in order of scenario and time."""

    rows: Longs
    scenarios: Longs
    steps: Ints
    codes: Ints
    time_keys: Longs
    """Equal for the rows of one scenario and time."""

    def take(self, which: Bools | Longs) -> "_Events":
        return _Events(
            self.rows[which],
            self.scenarios[which],
            self.steps[which],
            self.codes[which],
            self.time_keys[which],
        )


class Long(Layout):
    def __init__(
        self, places: Places, vocabulary: Vocabulary, source: TableSource, notes: ImportNotes
    ) -> None:
        super().__init__(places, vocabulary, source, notes)
        self._allows_off_grid_times = source.options.off_grid == "hold"
        self._steps = StepParser(places, notes, source.quantum, self._allows_off_grid_times)
        self._first_lost_place: int | None = None
        """The place of a value that is replaced before a step starts."""
        self._by_file = False
        self._shortest: _Length | None = None
        self._longest: _Length | None = None
        """Among the scenarios with no horizon."""

    def pack(self, rows: Rows) -> pl.DataFrame:
        inputs = [rows.column(column) for (column,) in rows.header.inputs.values()]
        self._by_file |= "scenario" not in rows.header.roles
        fractional_steps, horizons = self._steps.fractional_steps(rows), self._own_horizons(rows)
        steps = np.ceil(fractional_steps).astype(np.int32)
        if self.horizon is None:
            self.longest = max(self.longest, int(steps.max()) + 1, int(horizons.max()))
        ids = self.vocabulary.identify(inputs, rows.places, rows.numbers)
        packed = pl.DataFrame({"step": steps, "id": ids, "horizon": horizons})
        return (
            packed.with_columns(position=fractional_steps)
            if self._allows_off_grid_times
            else packed
        )

    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        events = self._last_event_per_step(packed, _distinct_events(packed, codes))
        horizons = self._horizons(packed, events)
        ends = horizons[events.scenarios]
        late = events.steps > ends
        # Exports often close with a row at the end time that only repeats the last value.
        changes_at_the_end = (events.steps == ends) & changes(events.codes)
        if self._allows_off_grid_times:
            self._note_lost_values(packed, events.rows[changes_at_the_end])
        else:
            late |= changes_at_the_end
        if late.any():
            step, end = events.steps[late][0], ends[late][0]
            cause = f"has a value at step {step}, past its horizon of {end} steps (0 to {end - 1})"
            self.refuse(packed, events.rows[late], cause)
        events = events.take(events.steps < ends)
        return Assignments(events.steps, events.codes, horizons)

    def forward_filled(self, packed: pl.DataFrame) -> pl.DataFrame:
        """Each input is followed through the rows that give it a value."""
        known, ids = self.vocabulary.rows(), packed["id"].to_numpy()
        used, ids = np.unique(ids, return_inverse=True)
        rows = packed.with_columns(id=ids, horizon=self._stated_horizons(packed))
        steps = rows.unique(["scenario", "step"], keep="first").sort("scenario", "step")
        wanted = _step_keys(steps["scenario"].to_numpy(), steps["step"].to_numpy())
        sources = []
        for column, name in enumerate(self.vocabulary.names):
            cells = [known[each][column] for each in used]
            given = rows.filter(np.array([cell is not None for cell in cells])[ids])
            if len(unset := np.setdiff1d(steps["scenario"], given.filter(step=0)["scenario"])):
                blamed = np.flatnonzero(steps["scenario"] == unset[0])
                self.refuse(steps, blamed, f"has no value for {name} at step 0")
            values = numbered(cells)
            events = self._last_event_per_step(given, _distinct_events(given, values))
            latest = _step_keys(events.scenarios, events.steps).searchsorted(wanted, "right") - 1
            id_with_value = used[np.unique(values, return_index=True)[1]]
            value_in_force = events.codes[latest]
            sources.append(id_with_value[value_in_force])
        combinations, first, which = np.unique(
            sources, axis=1, return_index=True, return_inverse=True
        )
        found = [
            self.vocabulary.id_of(tuple(known[each][n] for n, each in enumerate(mix)), place)
            for mix, place in zip(combinations.T, steps["place"].gather(first), strict=True)
        ]
        return steps.with_columns(id=np.array(found, np.int32)[which]).drop("scenario")

    def loses_values(self) -> bool:
        return self._first_lost_place is not None

    def finish(self) -> None:
        if self._first_lost_place is not None:
            self.notes.add(
                "Some values are in force at the start of no step, so the model never gets them; "
                "the first is in {}.",
                self.places.describe(self._first_lost_place),
            )
        shortest, longest = self._shortest, self._longest
        if shortest and longest and shortest.steps * _FAR_SHORTER <= longest.steps:
            warn(
                self.places.describe(shortest.place),
                "scenario %s ends with this row, after %s, while %s lasts %s; "
                "set scenarios.horizon to give all the same length",
                shown(shortest.name),
                counted(shortest.steps, "step"),
                shown(longest.name),
                f"{longest.steps:,}",
            )

    def _own_horizons(self, rows: Rows) -> Ints:
        if (column := rows.header.roles.get("horizon")) is None:
            return np.full(len(rows.places), _NO_HORIZON, np.int32)
        return translate([rows.column(column)], rows.places, partial(self._horizon, rows))

    def _horizon(self, rows: Rows, cells: list[str], place: int) -> int:
        if not cells[0]:
            return _NO_HORIZON
        if (horizon := self._steps.whole("horizon", rows, cells[0], place)) < 1:
            raise self.places.error(place, "horizon must be at least 1 step")
        if self.horizon is not None and horizon > self.horizon:
            cause = f"horizon {horizon} is longer than the study's horizon of {self.horizon} steps"
            raise self.places.error(place, cause)
        return horizon

    def _last_event_per_step(self, packed: pl.DataFrame, events: _Events) -> _Events:
        """The event that is in force at the start of each step that has any."""
        events = self._resolve_duplicate_times(packed, events)
        if not self._allows_off_grid_times:
            return events
        opens_step = changes(_step_keys(events.scenarios, events.steps))
        is_last_of_step = np.roll(opens_step, -1)
        kept = events.take(is_last_of_step)
        step_index = opens_step.cumsum() - 1
        # A value is lost unless it is kept for its own step, or was for the one before.
        # No event comes before the one at step 0, so the step before is of the same scenario.
        kept_now, kept_before = kept.codes[step_index], kept.codes[step_index - 1]
        reaches_the_model = (events.codes == kept_now) | (events.codes == kept_before)
        self._note_lost_values(packed, events.rows[~reaches_the_model])
        return kept

    def _note_lost_values(self, packed: pl.DataFrame, rows: Longs) -> None:
        if len(rows):
            first = int(packed["place"].to_numpy()[rows].min())
            self._first_lost_place = min(first, self._first_lost_place or first)

    def _resolve_duplicate_times(self, packed: pl.DataFrame, events: _Events) -> _Events:
        """Settle times with two values: one must be the value so far, and the other takes over."""
        opens = changes(events.scenarios)
        if (unset := opens & (events.steps > 0)).any():
            cause = f"has no value at step 0; it starts at step {events.steps[unset][0]}"
            self.refuse(packed, events.rows[unset], cause)
        firsts = np.flatnonzero(changes(events.time_keys))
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
            if self._by_file:
                cause += (
                    ". With no column called 'scenario', a file is one scenario; "
                    "table_options.scenario_column can name another column"
                )
            self.refuse(packed, events.rows[lasts[clash]], cause)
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
            self.refuse(packed, last.rows[too_long], OVER_LIMIT)
        return horizons.astype(np.int32)

    def _note_lengths(self, packed: pl.DataFrame, last: _Events) -> None:
        """`last` has the last rows of scenarios that end there for want of a horizon."""
        if not len(last.steps):
            return
        for at in last.steps.argmin(), last.steps.argmax():
            name, place = packed.select("name", "place").row(int(last.rows[at]))
            length = _Length(int(last.steps[at]) + 1, place, name)
            self._shortest = min(length, self._shortest or length)
            self._longest = max(length, self._longest or length)


def _distinct_events(packed: pl.DataFrame, codes: Ints) -> _Events:
    scenarios, steps = packed["scenario"].to_numpy().astype(np.int64), packed["step"].to_numpy()
    if "position" in packed.columns:
        ranks = packed.select(pl.struct("scenario", "position").rank("dense")).to_series()
        time_keys = ranks.to_numpy().astype(np.int64)
    else:
        time_keys = _step_keys(scenarios, steps)
    own_codes = codes[packed["id"].to_numpy()]
    events = _Events(np.arange(len(packed)), scenarios, steps, own_codes, time_keys)
    # 37 bits go to the step and code, which leaves room for 67 million scenarios at once.
    keys = time_keys * MOST_INPUT_VALUES + events.codes
    order = np.argsort(keys, kind="stable")
    return events.take(order[changes(keys[order])])


def _step_keys(scenarios: Longs, steps: Ints) -> Longs:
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
