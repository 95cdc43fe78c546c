"""Which samples of one scenario violate a property, and what the property compares at each.

Nothing is judged here. The monitor's own rows say where each part of the property has the wrong
truth, and the blame is handed down: from the property, through the windows of its operators, to
the comparisons. So `x < 5` is to blame in `always(p -> x < 5)` only where `p` holds.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from slfvflow.expressions.formula import (
    EDGES,
    EQUALITIES,
    FOREVER,
    FUTURE,
    ORDERINGS,
    PAST,
    Formula,
)
from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.extremes import with_extremes_split
from slfvflow.properties.machine import SCRATCH_ROWS, feed
from slfvflow.properties.monitor import Monitor
from slfvflow.properties.program import Assembler, Row
from slfvflow.properties.signals import Signals
from slfvflow.properties.translation import TranslatedPart, Translation
from slfvflow.support.arrays import Bools, Floats, Ints, Longs

MOST_TERMS = 2000
MOST_VALUES = 50_000_000
"""A property's terms times a scenario's samples."""
_SAMPLES_AT_ONCE = 4096
_WAITING = ("until", "unless", "since")


class Deadline(NamedTuple):
    """Of a bounded future operator that was not met, as numbers of samples."""

    sample: int
    trigger: int | None
    """None if the window is counted from the start of the scenario."""
    must_hold_throughout: bool
    """Whether something had to hold in all of the window, rather than to come within it."""
    only_waits: bool
    """Whether nothing but the window's end can violate it, as is not so for `until`."""


@dataclass
class Diagnosis:
    """Each array has a value for each sample, from that of time 0."""

    blame: dict[Formula, Bools] = field(default_factory=dict)
    """For each comparison or Boolean signal, the samples at which it violates the property."""
    values: dict[Formula, Floats] = field(default_factory=dict)
    """Of each side of a comparison of numbers. NaN where it has no value yet."""
    deadline: Deadline | None = None
    """The earliest."""


def diagnose(
    monitor: Monitor, name: str, steps: Ints, samples: Floats, initial: dict[str, float]
) -> Diagnosis:
    """With too few samples for its `steps`, only a violation that is certain gets any blame."""
    formula, signals = monitor.formulas[name], monitor.known_signals
    if formula.size > MOST_TERMS or formula.size * len(samples) > MOST_VALUES:
        return Diagnosis()
    assembler = Assembler(monitor.most_samples)
    translation = Translation(
        with_extremes_split(formula, signals), assembler, signals, monitor.grid
    )
    wholes = translation.wholes()
    parts = {id(part): part for whole in wholes for part in _descendants(whole)}.values()
    atoms = dict.fromkeys(part.formula for part in parts if not part.operands)
    sides = dict(_sides(atoms, translation, signals))
    wanted = {*sides.values(), *(row for part in parts for row in part.bounds)}
    rows = _rows_over_time(monitor, assembler, sorted(wanted), steps, samples, initial)

    count = len(samples) + 1
    diagnosis = Diagnosis(blame={atom: np.zeros(count, np.bool_) for atom in atoms})
    for side, row in sides.items():
        first_defined = max(map(signals.first_sample, signals.read_by(side)), default=0)
        diagnosis.values[side] = np.where(np.arange(count) < first_defined, np.nan, rows[row])
    for whole in wholes:
        _Blame(translation, rows, diagnosis).hand_down(whole, np.arange(count) == 0)
    return diagnosis


@dataclass(frozen=True)
class _Blame:
    translation: Translation
    rows: dict[Row, Floats]
    diagnosis: Diagnosis
    handed_down: dict[int, Bools] = field(default_factory=dict)
    """By the `id` of a part. Through nested `iff`, very many ways lead to one."""

    def hand_down(
        self, part: TranslatedPart, asked: Bools, has_noted_deadline: bool = False
    ) -> None:
        """`asked` has the samples at which the part above is wrong, and looks at this one."""
        blamed, operator = asked & self._is_wrong(part), part.formula.operator
        earlier = self.handed_down.get(id(part), np.zeros_like(blamed))
        if not (blamed & ~earlier).any():
            return
        self.handed_down[id(part)] = earlier | blamed
        if not part.operands:
            self.diagnosis.blame[part.formula] |= blamed
        elif operator in (FUTURE | PAST) - EDGES:
            has_deadline = not has_noted_deadline and self._note_deadline(part, blamed)
            for operand, looked_at in self._windows(part, blamed):
                self.hand_down(operand, looked_at, has_noted_deadline or has_deadline)
        elif operator == "implies" and not part.context.is_negated:
            # A premise that holds is no fault, unlike one that meets NaN.
            premise, conclusion = part.operands
            self.hand_down(premise, blamed & np.isnan(self._best(premise)), has_noted_deadline)
            self.hand_down(conclusion, blamed, has_noted_deadline)
        else:
            for operand in part.operands:
                self.hand_down(operand, blamed, has_noted_deadline)

    def _best(self, part: TranslatedPart) -> Floats:
        """Positive where it has, or may yet have, the truth that the property needs."""
        return (
            -self.rows[part.bounds.low] if part.context.is_negated else self.rows[part.bounds.high]
        )

    def _is_wrong(self, part: TranslatedPart) -> Bools:
        is_wrong: Bools = ~(self._best(part) > 0)
        if part.context.outermost:  # Its row holds a running result, which is about the start.
            return np.full(len(is_wrong), is_wrong[-1])
        return is_wrong

    def _windows(
        self, part: TranslatedPart, blamed: Bools
    ) -> Iterator[tuple[TranslatedPart, Bools]]:
        """Each operand, and the samples at which `part` looks at it from the blamed ones."""
        operator, (first, last) = part.formula.operator, self.translation.span_of(part)
        way = -1 if operator in PAST else 1  # The past is the future in a mirror.
        is_judged = np.arange(len(blamed)) >= part.context.first_sample
        origins = np.flatnonzero(blamed[::way])
        ends = origins + last
        if operator in _WAITING:
            # The wait ends where the left side breaks, or where an unwanted right side comes.
            decider = part.operands[1 if part.context.is_negated else 0]
            decided = np.flatnonzero((self._is_wrong(decider) & is_judged)[::way])
            earliest = origins + first if part.context.is_negated else origins
            ends = np.minimum(ends, np.append(decided, FOREVER)[np.searchsorted(decided, earliest)])
        for number, operand in enumerate(part.operands):
            is_left_side = operator in _WAITING and number % 2 == 0
            starts = origins if is_left_side else origins + first
            yield operand, _covered(starts, ends, len(blamed))[::way] & is_judged

    def _note_deadline(self, part: TranslatedPart, blamed: Bools) -> bool:
        """Whether it has one. An outermost `always` only says when the property applies."""
        operator, (_, last) = part.formula.operator, self.translation.span_of(part)
        must_hold_throughout = (operator == "always") != part.context.is_negated
        only_applies = part.context.outermost and must_hold_throughout
        if operator in PAST or last >= FOREVER or only_applies:
            return False
        origin, earliest = int(blamed.argmax()), self.diagnosis.deadline
        if earliest is None or origin + last < earliest.sample:
            trigger = None if part.context.outermost else origin
            only_waits = not must_hold_throughout and operator not in _WAITING
            self.diagnosis.deadline = Deadline(
                origin + last, trigger, must_hold_throughout, only_waits
            )
        return True


def _sides(
    atoms: Iterable[Formula], translation: Translation, signals: Signals
) -> Iterator[tuple[Formula, Row]]:
    """Of the comparisons of numbers."""
    for atom in atoms:
        is_a_comparison = atom.operator in ORDERINGS | EQUALITIES
        if is_a_comparison and not any(map(signals.named_values, atom.operands)):
            for side in atom.operands:
                with suppress(ExpressionError):  # It is compared exactly, and no float holds it.
                    yield side, translation.number(side)


def _descendants(part: TranslatedPart) -> Iterator[TranslatedPart]:
    """Itself and all below it, each once."""
    waiting, met = [part], set()
    while waiting:
        if id(each := waiting.pop()) not in met:
            met.add(id(each))
            yield each
            waiting += reversed(each.operands)


def _covered(starts: Longs, ends: Longs, count: int) -> Bools:
    """The samples that lie in some window. Both ends are included."""
    has_samples = (starts <= ends) & (starts < count)
    opened = np.bincount(starts[has_samples], minlength=count + 1)
    closed = np.bincount(np.minimum(ends[has_samples] + 1, count), minlength=count + 1)
    return np.cumsum(opened - closed)[:count] > 0


def _rows_over_time(
    monitor: Monitor,
    assembler: Assembler,
    wanted: list[Row],
    steps: Ints,
    samples: Floats,
    initial: dict[str, float],
) -> dict[Row, Floats]:
    """The monitor keeps only the latest values of a row, so they are copied out as it goes."""
    program = assembler.assemble([], wanted)
    codes = np.repeat(steps, monitor.grid.samples_a_step)
    is_whole = len(samples) == len(codes)
    resting_code, sample_at_zero = monitor.at_time_zero(steps[0], initial)
    codes = np.concatenate([resting_code, codes[: len(samples)]]).astype(np.int32)
    samples = np.concatenate([sample_at_zero, samples])

    history, room = program.history, max(_SAMPLES_AT_ONCE, program.history)
    scratch = np.zeros((len(program.instructions) + SCRATCH_ROWS, history + room))
    machine = (*program[:3], (program.properties, history), scratch)
    state, results = np.zeros(program.state_size), np.empty((2, len(wanted)))
    found = np.empty((len(wanted), len(codes)))
    for start in range(0, len(codes), room):
        stop, after = min(start + room, len(codes)), np.empty(len(state))
        ends = is_whole and stop == len(codes)
        feed(*machine, state, codes[start:stop], samples[start:stop], ends, after, results)
        state, zero = after, history - start
        for values, row in zip(found, program.results, strict=True):
            unsettled = max(start - program.instructions["delay"][row], 0)
            values[unsettled:stop] = scratch[row, zero + unsettled : zero + stop]
    return dict(zip(wanted, found, strict=True))
