"""The long layout: a row sets a scenario's inputs from one step on."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import Assignments, changes
from slfvflow.scenarios.table.layout import Layout, TableSource
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.readings import Readings, warn
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.scenarios.table.steps import OVER_LIMIT, Steps
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Bools, Ints, Longs, numbered
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS
from slfvflow.support.wording import counted

_NO_HORIZON = 0
_FAR_SHORTER = 5


class _Events(NamedTuple):
    """Packed rows in order of scenario and time."""

    rows: Longs
    scenarios: Longs
    steps: Ints
    codes: Ints
    moments: Longs
    """Equal for the rows of one scenario and time."""

    def take(self, which: Bools | Longs) -> "_Events":
        return _Events(
            self.rows[which],
            self.scenarios[which],
            self.steps[which],
            self.codes[which],
            self.moments[which],
        )


class Long(Layout):
    def __init__(
        self, places: Places, vocabulary: Vocabulary, source: TableSource, readings: Readings
    ) -> None:
        super().__init__(places, vocabulary, source, readings)
        self._holds = source.options.off_grid == "hold"
        self._steps = Steps(places, readings, source.quantum, self._holds)
        self._first_unseen: int | None = None
        """The place of a value that is replaced before a step starts."""
        self._by_file = False
        self._lengths: list[tuple[int, int, str]] = []
        """The steps, place and name of the shortest and the longest scenario with no horizon."""

    def pack(self, rows: Rows) -> pl.DataFrame:
        inputs = [rows.column(column) for (column,) in rows.header.inputs.values()]
        self._by_file |= "scenario" not in rows.header.roles
        positions, horizons = self._steps.positions(rows), self._own_horizons(rows)
        steps = np.ceil(positions).astype(np.int32)
        if self.horizon is None:
            self.longest = max(self.longest, int(steps.max()) + 1, int(horizons.max()))
        ids = self.vocabulary.identify(inputs, rows.places, rows.numbers)
        packed = pl.DataFrame({"step": steps, "id": ids, "horizon": horizons})
        return packed.with_columns(position=positions) if self._holds else packed

    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        events = self._one_a_step(packed, _distinct_events(packed, codes))
        horizons = self._horizons(packed, events)
        ends = horizons[events.scenarios]
        late = events.steps > ends
        # Exports often close with a row at the end time that only repeats the last value.
        changes_at_the_end = (events.steps == ends) & changes(events.codes)
        if self._holds:
            self._note_unseen(packed, events.rows[changes_at_the_end])
        else:
            late |= changes_at_the_end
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
        if self._first_unseen is not None:
            self.readings.add(
                "Some values are in force at the start of no step, so the model never gets them; "
                "the first is in {}.",
                self.places.describe(self._first_unseen),
            )
        if self._lengths and self._lengths[0][0] * _FAR_SHORTER <= self._lengths[-1][0]:
            (steps, place, name), (most, _, longest) = self._lengths
            warn(
                self.places.describe(place),
                "scenario %s ends with this row, after %s, while %s lasts %s; "
                "set scenarios.horizon to give all the same length",
                *(shown(name), counted(steps, "step"), shown(longest), f"{most:,}"),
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

    def _one_a_step(self, packed: pl.DataFrame, events: _Events) -> _Events:
        """The event that is in force at the start of each step that has any."""
        events = self._one_a_moment(packed, events)
        if not self._holds:
            return events
        opens_step = changes(_moments(events.scenarios, events.steps))
        kept = events.take(np.roll(opens_step, -1))
        own = opens_step.cumsum() - 1
        # No event comes before the one at step 0, so the step before is of the same scenario.
        is_seen = (events.codes == kept.codes[own]) | (events.codes == kept.codes[own - 1])
        self._note_unseen(packed, events.rows[~is_seen])
        return kept

    def _note_unseen(self, packed: pl.DataFrame, rows: Longs) -> None:
        if len(rows):
            first = int(packed["place"].to_numpy()[rows].min())
            self._first_unseen = min(first, self._first_unseen or first)

    def _one_a_moment(self, packed: pl.DataFrame, events: _Events) -> _Events:
        """Settle times with two values: one must be the value so far, and the other takes over."""
        opens = changes(events.scenarios)
        if (unset := opens & (events.steps > 0)).any():
            cause = f"has no value at step 0; it starts at step {events.steps[unset][0]}"
            self.refuse(packed, events.rows[unset], cause)
        firsts = np.flatnonzero(changes(events.moments))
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
        for at in (last.steps.argmin(), last.steps.argmax()) if len(last.steps) else ():
            name, place = packed.select("name", "place").row(int(last.rows[at]))
            self._lengths = sorted([*self._lengths, (int(last.steps[at]) + 1, place, name)])
        del self._lengths[1:-1]


def _distinct_events(packed: pl.DataFrame, codes: Ints) -> _Events:
    scenarios, steps = packed["scenario"].to_numpy().astype(np.int64), packed["step"].to_numpy()
    if "position" in packed.columns:
        ranks = packed.select(pl.struct("scenario", "position").rank("dense")).to_series()
        moments = ranks.to_numpy().astype(np.int64)
    else:
        moments = _moments(scenarios, steps)
    own_codes = codes[packed["id"].to_numpy()]
    events = _Events(np.arange(len(packed)), scenarios, steps, own_codes, moments)
    # 37 bits go to the step and code, which leaves room for 67 million scenarios at once.
    keys = moments * MOST_INPUT_VALUES + events.codes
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
