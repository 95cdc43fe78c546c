"""Whether each input and parameter changes an output, as seen in pairs of fresh runs.

The two runs of a pair differ in one name. If that changes nothing, its values may never reach the
model, whatever the reason. They may also matter only in rare scenarios, so this gives no caveat.
"""

import math
import time
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from slfvflow.models.comparison import first_difference
from slfvflow.models.model import FreshRun, Model, StartError
from slfvflow.models.processes.host import Host
from slfvflow.results.records import Timings
from slfvflow.scenarios.inputs import Value
from slfvflow.support.arrays import Ints, typed
from slfvflow.support.errors import UserError
from slfvflow.support.wording import counted, some_names

MOST_NAMED = 20
_MOST_PAIRS = 24
"""For one name. Most need one."""
_MOST_CELLS = 2_000_000
"""Of the input space that is made for some pairs."""

_Row = dict[str, Value]


def notes_on_influence(
    host: Host, scenarios: Sequence[Ints], unread: Collection[str], timings: Timings, seconds: float
) -> Iterator[str]:
    """`unread` has the model's variables that need no test. The host is of no more use after."""
    test = _InfluenceTest(host, seconds)
    inputs = host.model.config.inputs
    names = [name for name in test.choices if inputs.get(name, name) not in (None, *unread)]
    # A slow model gets only the beginnings of scenarios.
    steps = max(1, timings.steps_in(seconds / (len(names) + 1)))
    if has_time := timings.steps_in(seconds) > 0:
        # Twice over, so that even a single scenario meets two other values.
        beginnings = [codes[:steps] for codes in [*scenarios, *scenarios][:_MOST_PAIRS]]
        test.try_pairs(names, beginnings[:1])
        test.try_pairs(names, beginnings[1:])
    unsettled = [name for name in names if name not in test.settled]
    if idle := [name for name in unsettled if test.pairs[name]]:
        pairs = counted(min(test.pairs[name] for name in idle), "pair")
        yield (
            f"Changing {some_names(idle, MOST_NAMED)} changed no output in {pairs} of runs. "
            "Unless that is expected, check that the model gets the values, and by the right name."
        )
    untried = [name for name in unsettled if name not in idle]
    if untried and (test.is_late() or not has_time):
        yield (
            f"There was no time to see whether {some_names(untried)} can change an output; "
            "raise simulator.check.seconds."
        )


class _InfluenceTest:
    def __init__(self, host: Host, seconds: float) -> None:
        self._host, self._model = host, host.model
        self._deadline = time.monotonic() + seconds
        self._fixed = _fixed_parameters(host.model)
        space = host.model.inputs
        given = {name: [value] for name, value in self._fixed.items()}
        given |= {name: _distinct(space.column(name)) for name in space.names}
        with_others = {name: _with_others(values) for name, values in given.items()}
        self.choices = {name: values for name, values in with_others.items() if len(values) > 1}
        """The values to try for each name."""
        self.pairs: Counter[str] = Counter()
        self.settled: set[str] = set()
        """The names to whose change the model responded, if only by failing or refusing it."""

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def try_pairs(self, names: Sequence[str], scenarios: Sequence[Ints]) -> None:
        names = [name for name in names if name not in self.settled]
        if not (names and scenarios) or self.is_late():
            return
        fixed = {name: value for name, value in self._fixed.items() if name in names}
        space = _GrowingSpace(self._model, fixed)
        groups = []
        for turn, codes in enumerate(scenarios):
            if not space.is_full:
                original = space.beginning_of(codes, copies=len(names) + 1)
                changed = {name: self._changed(space, original, name, turn) for name in names}
                groups.append((original, changed))
        self._host.switch_to(space.model())
        try:
            for original, changed in groups:
                self._compare(original, changed)
        except UserError:
            # An FMU refuses a value outside its limits, and with it the whole input space.
            if len(names) == 1:
                self.settled.update(names)
            else:
                self.try_pairs(names[: len(names) // 2], scenarios)
                self.try_pairs(names[len(names) // 2 :], scenarios)

    def _changed(self, space: "_GrowingSpace", codes: list[int], name: str, turn: int) -> list[int]:
        """Each value gives way to another, so that every step differs."""
        values = self.choices[name]
        shift = 1 + (len(values) // 2 + self.pairs[name] + turn) % (len(values) - 1)
        other = dict(zip(map(typed, values), values[shift:] + values[:shift], strict=True))
        rows = {code: space.rows[code] for code in codes}
        new = {n: space.code_of(row | {name: other[typed(row[name])]}) for n, row in rows.items()}
        return [new[code] for code in codes]

    def _compare(self, original: list[int], changed: dict[str, list[int]]) -> None:
        if self.settled.issuperset(changed) or self.is_late():
            return
        try:
            run = self._host.run_afresh(original)
        except StartError:  # It may start with the next scenario's parameters.
            return
        for name, codes in changed.items():
            if name in self.settled or run.initial is None:
                continue
            if self._differ(run, self._host.run_afresh(codes)):
                self.settled.add(name)
            self.pairs[name] += 1
            if self.is_late():
                return

    def _differ(self, one: FreshRun, other: FreshRun) -> bool:
        if one.cause != other.cause or one.samples.shape != other.samples.shape:
            return True
        tables = []
        for run in one, other:
            at_zero = [(run.initial or {}).get(name, math.nan) for name in self._host.outputs]
            tables.append(np.vstack([at_zero, run.samples]))
        return first_difference(tables[0], tables[1], self._model.config.tolerance) is not None


class _GrowingSpace:
    """The input codes of some pairs. The `fixed` parameters become parameters of the scenarios."""

    def __init__(self, model: Model, fixed: _Row) -> None:
        self._model, self._fixed = model, fixed
        self._names = (*fixed, *model.inputs.names)
        self._codes: dict[Hashable, int] = {}
        self.rows: list[_Row] = []

    @property
    def is_full(self) -> bool:
        return len(self.rows) * len(self._names) > _MOST_CELLS

    def code_of(self, row: _Row) -> int:
        code = self._codes.setdefault(typed(tuple(row.values())), len(self.rows))
        if code == len(self.rows):
            self.rows.append(row)
        return code

    def beginning_of(self, scenario: Ints, copies: int) -> list[int]:
        """As much of it as leaves room for that many changed copies."""
        most_rows = max(1, _MOST_CELLS // (copies * len(self._names)))
        new: dict[int, int] = {}
        codes = []
        for code in scenario.tolist():
            if code not in new:
                if len(new) == most_rows:
                    break
                new[code] = self.code_of(self._fixed | self._model.inputs.assignment(code))
            codes.append(new[code])
        return codes

    def model(self) -> Model:
        config, inputs = self._model.config, self._model.inputs
        left = {name: value for name, value in config.parameters.items() if name not in self._fixed}
        space = replace(
            inputs,
            names=self._names,
            values=tuple(tuple(row.values()) for row in self.rows),
            parameters=(*self._fixed, *inputs.parameters),
        )
        return replace(
            self._model, config=config.model_copy(update={"parameters": left}), inputs=space
        )


def _fixed_parameters(model: Model) -> _Row:
    """The plain ones. One that is also an input is only its start value."""
    config = model.config
    of_scenarios = {*model.inputs.names, *config.inputs.values()}
    return {
        name: value
        for name, value in config.parameters.items()
        if isinstance(value, Value) and name not in of_scenarios
    }


def _distinct(values: list[Value]) -> list[Value]:
    return list({typed(value): value for value in values}.values())


def _with_others(values: list[Value]) -> list[Value]:
    """A name with one value needs others of its type, and for text none can be guessed."""
    match values:
        case [bool(value)]:
            return [value, not value]
        case [int(value)]:
            return _distinct([value, value // 2, 2 * value or 1])
        case [float(value)] if math.isfinite(2 * value):
            return _distinct([value, value / 2, 2 * value or 1.0])
    return values
