"""Whether each name that has several values changes an output, as seen in pairs of fresh runs.

The two runs of a pair differ in one name. If that changes nothing, its values may never reach the
model, whatever the reason. They may also matter only in rare scenarios, so this gives no caveat.

The model gets only values that the user wrote. Any other might name a port, or end a dry run.
"""

import math
import time
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slfvflow.config.system_keys import SystemConfig
from slfvflow.models.comparison import first_difference
from slfvflow.models.model import FreshRun, Model
from slfvflow.models.processes.host import Host
from slfvflow.models.validation.nested_integers import parameters_that_differ_as_floats
from slfvflow.models.validation.reads import MOST_NAMED, MOST_SCENARIOS, Reads
from slfvflow.results.records import Timings
from slfvflow.scenarios.inputs import Value
from slfvflow.support.arrays import Floats, Ints, typed
from slfvflow.support.errors import UserError
from slfvflow.support.wording import counted, some_names

_ROUNDING = 1e-6
_FIRST_PAIRS = 3
"""For one name. Most need one."""
_RUNS_FOR_NESTED_INTEGERS = 30
_MOST_STUDY_ROWS = 5000
_MOST_CELLS = 2_000_000
"""Of the input space that is made for some pairs."""

_Row = dict[str, Value]


def find_influence(
    host: Host, scenarios: Sequence[Ints], reads: Reads, timings: Timings, seconds: float
) -> tuple[list[str], list[str]]:
    """Returns caveats and warnings. The host is of no more use after."""
    has_time = timings.steps_in(seconds) > 0
    few_steps = max(1, timings.steps_in(seconds / _RUNS_FOR_NESTED_INTEGERS))
    few = [codes[:few_steps] for codes in scenarios[:_FIRST_PAIRS]]
    nested = list(parameters_that_differ_as_floats(host, few)) if has_time else []
    test, config = _InfluenceTest(host, seconds), host.model.config
    variables = {name: config.inputs.get(name, name) for name in test.choices}
    skipped = (None, *reads.unread_inputs)
    names = [name for name, variable in variables.items() if variable not in skipped]
    changes = [_Change(name) for name in names if len(test.choices[name]) > 1]
    has_python = bool(config.python or config.system)
    retypings = [
        _Change(name, to_floats=True)
        for name in names
        if has_python and all(map(_is_small_integer, test.choices[name]))
    ]
    declared_floats = {
        name for name in names if _without_component(str(variables[name])) in reads.float_arguments
    }
    # A slow model gets only the beginnings of scenarios.
    steps = max(1, timings.steps_in(seconds / (len(changes) + len(retypings) + 1)))
    if has_time:
        # Twice over, so that even a single scenario meets two other values.
        beginnings = [codes[:steps] for codes in [*scenarios, *scenarios][:MOST_SCENARIOS]]
        test.try_pairs([*changes, *retypings], beginnings[:_FIRST_PAIRS])
        test.try_pairs(changes, beginnings[_FIRST_PAIRS:])
    pairs = {each.name: test.pairs[each] for each in changes if each not in test.responded}
    untried = [e.name for e in retypings if e.name in declared_floats and not test.pairs[e]]
    sensitive = [each.name for each in retypings if each in test.with_other_outputs]
    sensitive += nested
    declared_floats |= set(nested) & set(reads.float_arguments)
    caveats = [
        f"The model gets the integers of '{name}' where it declares a float, and gives other "
        "outputs for the same numbers as floats. Convert them in the model, with float()."
        for name in sensitive
        if name in declared_floats
    ]
    ran_out_of_time = test.is_late() or not has_time
    warnings = list(_warnings(pairs, ran_out_of_time))
    if undeclared := [name for name in sensitive if name not in declared_floats]:
        warnings.append(
            f"The model gets {some_names(undeclared)} as integers, and gives other outputs for "
            "the same numbers as floats. If it should have floats, convert them with float()."
        )
    if ran_out_of_time and untried:
        warnings.append(
            f"There was no time to see whether the integers of {some_names(untried)} do as the "
            "floats that the model declares; raise simulator.check.seconds."
        )
    return caveats, warnings


def _warnings(pairs_without_effect: dict[str, int], ran_out_of_time: bool) -> Iterator[str]:
    if idle := {name: count for name, count in pairs_without_effect.items() if count}:
        yield (
            f"Changing {some_names(list(idle), MOST_NAMED)} changed no output in "
            f"{counted(min(idle.values()), 'pair')} of runs. Unless that is expected, check that "
            "the model gets the values, and by the right name."
        )
    if ran_out_of_time and (untried := [name for name in pairs_without_effect if name not in idle]):
        yield (
            f"There was no time to see whether {some_names(untried)} can change an output; "
            "raise simulator.check.seconds."
        )


class _Change(NamedTuple):
    name: str
    to_floats: bool = False
    """Whether the values stay, and only their type changes."""


class _InfluenceTest:
    def __init__(self, host: Host, seconds: float) -> None:
        self._host, self._model = host, _with_integers_of_components_on_top(host.model)
        self._deadline = time.monotonic() + seconds
        self._fixed = _fixed_parameters(self._model)
        space = host.model.inputs
        self.choices = {name: [value] for name, value in self._fixed.items()}
        """The values that the study has for each name."""
        self.choices |= {name: _distinct(space.column(name)) for name in space.names}
        self.pairs: Counter[_Change] = Counter()
        self.responded: set[_Change] = set()
        """The model may also respond by failing, or by refusing the values."""
        self.with_other_outputs: set[_Change] = set()

    def is_late(self) -> bool:
        return time.monotonic() > self._deadline

    def try_pairs(self, changes: Sequence[_Change], scenarios: Sequence[Ints]) -> None:
        changes = [change for change in changes if change not in self.responded]
        if not (changes and scenarios) or self.is_late():
            return
        names = {change.name for change in changes}
        space = _PairInputs(self._model, {n: v for n, v in self._fixed.items() if n in names})
        groups = []
        for turn, codes in enumerate(scenarios):
            if not space.is_full:
                original = space.beginning_of(codes, copies=len(changes) + 1)
                changed = {
                    change: space.changed(original, change.name, self._replacements(change, turn))
                    for change in changes
                }
                groups.append((original, changed))
        if (model := space.model()) is not self._host.model:
            self._host.switch_to(model)
        for original, changed in groups:
            self._compare(original, changed)

    def _replacements(self, change: _Change, turn: int) -> dict[Hashable, Value]:
        """Each value gives way to another, so that every step differs."""
        values = self.choices[change.name]
        if change.to_floats:
            return {typed(value): float(value) for value in values}
        # Never 0. The two values are far apart at first, and then at each other distance.
        shift = 1 + (len(values) // 2 + self.pairs[change] + turn) % (len(values) - 1)
        return dict(zip(map(typed, values), values[shift:] + values[:shift], strict=True))

    def _compare(self, original: list[int], changed: dict[_Change, list[int]]) -> None:
        if self.responded.issuperset(changed) or self.is_late():
            return
        run = self._run_unless_refused(original)
        if run is None or run.initial is None:  # It may start with the next scenario's parameters.
            return
        for change, codes in changed.items():
            if change in self.responded:
                continue
            other = self._run_unless_refused(codes)
            self.pairs[change] += 1
            if (
                other is None
                or other.cause != run.cause
                or other.samples.shape != run.samples.shape
            ):
                self.responded.add(change)
            elif first_difference(self._table(run), self._table(other), self._tolerance(change)):
                self.responded.add(change)
                self.with_other_outputs.add(change)
            if self.is_late():
                return

    def _run_unless_refused(self, codes: list[int]) -> FreshRun | None:
        try:
            return self._host.run_afresh(codes)
        except UserError:  # The model may refuse a mixture of values that no scenario has.
            return None

    def _table(self, run: FreshRun) -> Floats:
        at_zero = [(run.initial or {}).get(name, math.nan) for name in self._host.outputs]
        return np.vstack([at_zero, run.samples])

    def _tolerance(self, change: _Change) -> float:
        return max(self._model.config.tolerance, _ROUNDING if change.to_floats else 0.0)


class _PairInputs:
    """The input codes of some pairs. The `fixed` parameters become parameters of the scenarios."""

    def __init__(self, model: Model, fixed: _Row) -> None:
        self._model, self._fixed = model, fixed
        self._names = (*fixed, *model.inputs.names)
        self._codes: dict[Hashable, int] = {}
        self.rows: list[_Row] = []
        self._study_row_count = 0
        """How many are the model's own codes. If those suffice, it need not be loaded again."""
        if not fixed and len(model.inputs.values) <= _MOST_STUDY_ROWS:
            for code in range(len(model.inputs.values)):
                self.code_of(model.inputs.assignment(code))
            self._study_row_count = len(model.inputs.values)

    @property
    def is_full(self) -> bool:
        return (len(self.rows) - self._study_row_count) * len(self._names) > _MOST_CELLS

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

    def changed(self, codes: list[int], name: str, other: dict[Hashable, Value]) -> list[int]:
        """`other` has what replaces each typed value of `name`."""
        rows = {code: self.rows[code] for code in codes}
        new = {n: self.code_of(row | {name: other[typed(row[name])]}) for n, row in rows.items()}
        return [new[code] for code in codes]

    def model(self) -> Model:
        config, inputs = self._model.config, self._model.inputs
        has_no_new_rows = self._study_row_count == len(self.rows) == len(inputs.values)
        if has_no_new_rows:
            return self._model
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


def _with_integers_of_components_on_top(model: Model) -> Model:
    """The same system, with those of its Python components moved to `simulator.parameters`."""
    system = model.config.system
    if not isinstance(system, SystemConfig):
        return model
    components, on_top = dict(system.components), dict(model.config.parameters)
    for name, component in system.components.items():
        own = component.parameters
        integers = [key for key in own if component.python and _is_small_integer(own[key])]
        on_top |= {f"{name}.{key}": own[key] for key in integers}
        others = {key: value for key, value in own.items() if key not in integers}
        components[name] = component.model_copy(update={"parameters": others})
    if on_top.keys() == model.config.parameters.keys():
        return model
    keys = {"system": system.model_copy(update={"components": components}), "parameters": on_top}
    return replace(model, config=model.config.model_copy(update=keys))


def _fixed_parameters(model: Model) -> _Row:
    """The plain ones. One that is also an input is only its start value."""
    config = model.config
    of_scenarios = {*model.inputs.names, *config.inputs.values()}
    return {
        name: value
        for name, value in config.parameters.items()
        if isinstance(value, Value) and name not in of_scenarios
    }


def _without_component(variable: str) -> str:
    return variable.rpartition(".")[2]


def _is_small_integer(value: Value) -> bool:
    return type(value) is int and abs(value) < 2**31


def _distinct(values: list[Value]) -> list[Value]:
    return list({typed(value): value for value in values}.values())
