"""Judges a scenario against the properties of a study, a stretch of samples at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.expressions.formula import Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.expressions.syntax import parse, require_condition
from slfvflow.properties.extremes import (
    outputs_unseen_at_time_zero,
    with_extremes_split,
)
from slfvflow.properties.machine import SCRATCH_ROWS, feed
from slfvflow.properties.names import Names
from slfvflow.properties.particulars import Particular
from slfvflow.properties.program import FAILED_AT, Assembler, Row
from slfvflow.properties.signals import Signals
from slfvflow.properties.translation import Translation
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.errors import UserError
from slfvflow.support.grid import Grid

MOST_STATE_BYTES = 2_000_000_000
_SAMPLES_AT_ONCE = 1024


class Judgement(NamedTuple):
    robustness: list[float]
    """NaN for a property that met NaN, which then does not hold."""
    holds: list[bool]
    failed_at: float
    """The model time by which the first violation was certain, or NaN."""
    premises: list[bool]
    """Whether each of `Monitor.premises` held."""


class Monitor:
    """Properties, compiled for a model's outputs and a study's inputs.

    A state is an array, which no method changes, so it can be kept beside a model's stored state.
    `codes` has an input code for each row of `samples`.
    """

    def __init__(
        self,
        settings: PropertySettings,
        inputs: InputSpace,
        outputs: Sequence[str],
        initial: Mapping[str, float],
        grid: Grid,
        horizon: int,
    ) -> None:
        """`initial` has the outputs that have a value at time 0. `horizon` is in steps."""
        self.names = tuple(settings.properties)
        self.formulas: dict[str, Formula] = {}
        """With their words resolved and their definitions put in."""
        self.particulars: dict[str, list[str]] = {}
        """For most properties, none. See `particulars.py`."""
        self.signals: dict[str, list[str]] = {}
        """The inputs and outputs that each property reads, in the order that it names them."""
        self.read_as_floats: dict[str, set[str]] = {}
        """Those of them that it reads in a comparison that is not exact."""
        self.unseen_at_time_zero: dict[str, list[str]] = {}
        """The outputs whose values then some comparison of each property cannot judge."""
        self.skipped_at_time_zero: dict[str, list[str]] = {}
        """Likewise, where the comparison could, but whether it counts depends on an input."""
        self.premises: list[tuple[str, str]] = []
        """The property and the text of each premise."""
        self.premises_in_time: dict[int, int] = {}
        """Some of those repeat another, whose number this gives. They hold only where that one
        did so early enough for its conclusion to be judged."""
        self.grid, self.width, self._codes = grid, len(outputs), len(inputs.values)

        # Each parameter set gets a code at which the inputs rest before the first step.
        self._inputs, self._initial, self._outputs = inputs, initial, outputs
        rests_by_default = settings.from_table and not inputs.resting
        rest = _resting_values(inputs, rests_by_default)
        met = dict.fromkeys(
            map(inputs.parameter_set, range(self._codes if inputs.parameters else 1))
        )
        self._resting = {parameter_set: code for code, parameter_set in enumerate(met, self._codes)}
        at_rest = [parameter_set + rest for parameter_set in met]
        space = replace(inputs, values=(*inputs.values, *at_rest))

        self.most_samples = horizon * grid.samples_a_step
        self.known_signals = Signals(outputs, space, initial, rests_by_default)
        assembler = Assembler(self.most_samples)
        rows = self._translate(settings, self.known_signals, assembler)
        program = assembler.assemble(*rows)
        self.instructions, self.state_bytes = len(program.instructions), 8 * program.state_size
        if self.state_bytes > MOST_STATE_BYTES:
            raise UserError(
                f"properties: their windows hold more than {MOST_STATE_BYTES:,} bytes of samples; "
                "shorten them, or raise simulator.sample_period"
            )
        self.room = max(_SAMPLES_AT_ONCE, program.history)
        """The most samples that the kernel takes at once."""
        scratch = np.zeros((len(program.instructions) + SCRATCH_ROWS, program.history + self.room))
        self.machine = (*program[:3], (program.properties, program.history), scratch)
        self._results = np.empty((2, len(program.results)))

    def start(self, first: int, initial: Mapping[str, float] | None = None) -> Floats:
        """The state at time 0 of a scenario whose first input code is `first`.

        `initial` has its outputs then, if they are not those that the monitor was made with.
        """
        empty = np.zeros(self.state_bytes // 8)
        empty[FAILED_AT] = math.nan
        return self.advance(empty, *self.at_time_zero(first, initial))

    def at_time_zero(self, first: int, initial: Mapping[str, float] | None) -> tuple[Ints, Floats]:
        """The code at which the inputs rest then, and the sample."""
        outputs = self._initial if initial is None else initial
        self._require_the_same_at_time_zero(outputs)
        sample = np.array([[outputs.get(name, math.nan) for name in self._outputs]], np.float64)
        return np.array([self._resting[self._inputs.parameter_set(first)]], np.int32), sample

    def advance(self, state: Floats, codes: Ints, samples: Floats, ends: bool = False) -> Floats:
        # The kernel checks no indices.
        if samples.shape != (len(codes), self.width):
            raise ValueError(f"samples of shape {samples.shape} do not fit {len(codes)} codes")
        while len(codes) > (room := self.room):
            state = self.advance(state, codes[:room], samples[:room])
            codes, samples = codes[room:], samples[room:]
        after = np.empty(len(state))
        feed(*self.machine, state, codes, samples, ends, after, self._results)
        return after

    def judge(self, state: Floats, codes: Ints, samples: Floats, whole: bool = True) -> Judgement:
        """The result of a scenario that ends with these samples.

        If it is not `whole`, because the model failed, a property is said to hold unless its
        violation is certain, and its robustness is the best that it could still have come to.
        """
        failed_at = self.advance(state, codes, samples, ends=whole)[FAILED_AT]
        values, truths = self._results.tolist()
        count, holds = len(self.names), list(map(bool, truths))
        failed_at = math.nan if all(holds[:count]) else self.grid.time(failed_at)
        return Judgement(values[:count], holds[:count], failed_at, holds[count:])

    def judge_from_start(
        self,
        steps: Ints,
        samples: Floats,
        whole: bool = True,
        initial: Mapping[str, float] | None = None,
    ) -> Judgement:
        """`steps` has the scenario's input codes, one a step."""
        if not 0 <= steps.min() <= steps.max() < self._codes:
            raise ValueError("an input code is outside the input space")
        codes = np.repeat(steps, self.grid.samples_a_step)
        start = self.start(steps[0], initial)
        return self.judge(start, codes if whole else codes[: len(samples)], samples, whole)

    def _require_the_same_at_time_zero(self, initial: Mapping[str, float]) -> None:
        """Otherwise the first parameter set to be tried would decide whether time 0 is judged."""
        for output in sorted(initial.keys() ^ self._initial.keys()):
            for name, read in self.signals.items():
                if output in read:
                    raise UserError(
                        f"property '{name}': the model gives '{output}' a value at time 0 in some "
                        "parameter sets only; let it give one in all, or in none"
                    )

    def _translate(
        self, settings: PropertySettings, signals: Signals, assembler: Assembler
    ) -> tuple[list[Row], list[Row]]:
        results, premises, place = [], [], ""
        try:
            of_scenarios = settings.scenario_definitions or self._inputs.definitions
            names = Names(of_scenarios, settings.definitions, signals)
            for name, text in settings.properties.items():
                place = f"property '{name}': "
                names.refuse_division_by_a_name(text)
                formula = self.formulas[name] = require_condition(names.resolve(parse(text)))
                split = with_extremes_split(formula, signals)
                self.unseen_at_time_zero[name] = outputs_unseen_at_time_zero(split, signals)
                translation = Translation(split, assembler, signals, self.grid)
                self.signals[name] = signals.read_by(formula)
                results.append(translation.result())
                self.skipped_at_time_zero[name] = translation.outputs_skipped_at_time_zero()
                for premise, held, held_in_time in translation.premises():
                    self.premises.append((name, premise))
                    premises.append(held)
                    if held_in_time is not None:
                        self.premises_in_time[len(premises)] = len(premises) - 1
                        self.premises.append((name, premise))
                        premises.append(held_in_time)
                self.read_as_floats[name] = translation.read_as_floats
                particulars = names.particulars | translation.particulars
                if split != formula:
                    particulars.add(Particular.EXTREME_AT_TIME_ZERO)
                self.particulars[name] = sorted(map(str, particulars))
        except ExpressionError as error:
            raise UserError(f"{place}{error}") from None
        return results, premises


def _resting_values(inputs: InputSpace, from_table: bool) -> tuple[Value, ...]:
    """The declared values. In a table that declares none, only the Booleans' are ever read."""
    if inputs.resting:
        return tuple(inputs.resting[name] for name in inputs.names[len(inputs.parameters) :])
    first = inputs.values[0][len(inputs.parameters) :]
    if not from_table:
        return first
    return tuple(False if isinstance(value, bool) else value for value in first)
