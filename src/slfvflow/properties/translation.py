"""From the formula of one property to rows: its result, and whether each premise ever held."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from slfvflow.expressions.formula import (
    CONNECTIVES,
    EDGES,
    FOREVER,
    FUTURE,
    NEIGHBOURS,
    Formula,
    Window,
)
from slfvflow.properties.atoms import Atoms
from slfvflow.properties.edges import helping_edges, negates
from slfvflow.properties.leaves import LeafRows
from slfvflow.properties.operators import Bounds, Operators, Span
from slfvflow.properties.particulars import Particular
from slfvflow.properties.program import Assembler, Row
from slfvflow.properties.signals import Signals
from slfvflow.properties.time_zero import Default, FirstSample, TimeZero, neutral_defaults
from slfvflow.support.grid import Grid

_UNUSED_DEFAULT = Default()


class _Context(NamedTuple):
    """What a part of a property takes from the operators above it."""

    first_sample: int
    """The number of the earliest sample that the operator above it looks at: 0 or 1."""
    outermost: bool = False
    """Whether only connectives stand above it, so that its window is in model time."""
    default: Default = Default()
    is_negated: bool = False
    """Whether the property is the worse for this part being true, as it is for a premise."""

    def nested(self, default: Default = _UNUSED_DEFAULT) -> "_Context":
        """For a part under a temporal operator."""
        return self._replace(outermost=False, default=default)

    def negated(self) -> "_Context":
        return self._replace(is_negated=not self.is_negated)

    def of_operand(self, operator: str, number: int) -> "_Context":
        return self.negated() if negates(operator, number) else self

    def with_truth(self, truth: bool) -> "_Context":
        """For a part that does not stand alone."""
        return self._replace(default=Default(truth))


class TranslatedPart(NamedTuple):
    """A part of a property, as the monitor judges it in one context."""

    formula: Formula
    context: _Context
    """With the first sample at which this part itself is judged."""
    bounds: Bounds
    operands: list["TranslatedPart"]
    """Where an operator reads its operands in two ways, as `iff` does, they come twice."""


class PremiseRows(NamedTuple):
    text: str
    held: Row
    held_in_time: Row | None
    """Whether it held early enough for its conclusion to be judged. None if that needs no test."""


class Translation:
    """A name or a window that does not fit raises ExpressionError."""

    def __init__(
        self, formula: Formula, assembler: Assembler, signals: Signals, grid: Grid
    ) -> None:
        leaves = LeafRows(assembler, signals, grid)
        self._written, self._grid, self._atoms = formula, grid, Atoms(leaves)
        self.particulars, self.read_as_floats = leaves.particulars, self._atoms.read_as_floats
        # Judged at the first sample alone, `level < 10` would pass whatever came later.
        self._formula = formula if formula.looks_ahead else Formula("always", (formula,))
        if edges := helping_edges(formula, self._atoms):
            self.particulars.add(Particular.HELPING_EDGE)
        self._time_zero = TimeZero(self._atoms, signals, grid.period, edges)
        self._signals = signals
        self._assembler, self._operators = assembler, Operators(assembler, origin=0)
        self._translated: dict[tuple[int, _Context], TranslatedPart] = {}
        self._operands_met: list[TranslatedPart] = []
        """So far, of the part that is being translated."""
        self._starts_late = FirstSample.LATER in self._time_zero.start(formula)
        self._top = _Context(1 if self._starts_late else signals.earliest, outermost=True)

    def result(self) -> Row:
        results = [self._bounds(self._formula, self._top)]
        if not self._written.looks_ahead:
            for part in _conjuncts(self._written):
                # Under an `always` that starts after time 0, the part's own window would be missed.
                if (
                    part.has_outermost_bounds
                    and self._time_zero.start(part) is not FirstSample.AT_ZERO
                ):
                    self.particulars.add(Particular.CONJUNCT_IN_MODEL_TIME)
                    results.append(self._bounds(part, self._top))
        return self._operators.connect("and", *results).high

    def outputs_skipped_at_time_zero(self) -> list[str]:
        """Those that have a value then, in a part that starts later. Call it after `result`."""
        skipped = (
            part.formula
            for part in self._translated.values()
            if part.context.first_sample == 1
            and self._time_zero.start(part.formula) is FirstSample.AT_ZERO
        )
        names = (name for formula in skipped for name in self._signals.read_by(formula))
        return list(dict.fromkeys(name for name in names if name in self._signals.outputs))

    def wholes(self) -> list[TranslatedPart]:
        """The parts of which `result` is the conjunction."""
        self._operands_met = []
        self.result()
        return self._operands_met

    def number(self, term: Formula) -> Row:
        return self._atoms.number(term)

    def span_of(self, part: TranslatedPart) -> Span:
        """The samples at which a temporal operator looks."""
        first, last = self._span(part.formula, part.context)
        if part.context.outermost and self._is_judged_at_two_samples(part.formula, part.context):
            last += 1
        return first, last

    def premises(self) -> Iterator[PremiseRows]:
        """Each premise as written, and whether it held anywhere that its implication applied."""
        return self._premises(self._formula, self._operators.true, self._top)

    def _operators_from(self, first_sample: int) -> Operators:
        return Operators(self._assembler, first_sample)

    def _premises(
        self, formula: Formula, applies: Bounds, context: _Context
    ) -> Iterator[PremiseRows]:
        """`applies` is true at the samples where `formula` is asked for."""
        if not any(part.operator == "implies" for part in formula.parts()):
            return
        context = context._replace(first_sample=self._first_sample_judged(formula, context))
        operators, operator = self._operators_from(context.first_sample), formula.operator
        if operator == "implies":
            premise = self._bounds(formula.operands[0], context.negated().with_truth(False))
            held = applies = operators.connect("and", applies, premise)
            if not context.outermost:
                held = operators.back("once", (0, FOREVER), applies)
            in_time = None
            if not context.outermost and (delay := self._delay_of_conclusion(formula)):
                self.particulars.add(Particular.PREMISE_IN_TIME)
                in_time = operators.back("once", (delay, FOREVER), applies).low
            yield PremiseRows(formula.premise, held.low, in_time)
            yield from self._premises(formula.operands[1], applies, context)
            return
        operand_context = context if operator in CONNECTIVES else context.nested()
        for number, operand in enumerate(formula.operands):
            operand_applies = self._where_operand_applies(formula, number, applies, context)
            yield from self._premises(
                operand, operand_applies, operand_context.of_operand(operator, number)
            )

    def _delay_of_conclusion(self, implication: Formula) -> int:
        """The samples that must follow a premise, or the conclusion holds whatever the model does.

        Where every window has a bound, the caveat on windows tells of too short a scenario.
        """
        applies_to_the_end = any(
            part.operator in ("always", "unless") and math.isinf(part.window.last)
            for part in self._formula.parts()
        )
        return self._samples_until_judged(implication.operands[1]) if applies_to_the_end else 0

    def _samples_until_judged(self, formula: Formula, is_negated: bool = False) -> int:
        """With fewer left in the scenario, its windows are empty in a way that meets it."""
        operator = formula.operator
        delays = (
            self._samples_until_judged(operand, is_negated != negates(operator, number))
            for number, operand in enumerate(formula.operands)
        )
        if operator in (("s_next", "eventually") if is_negated else ("next", "always")):
            first, _ = self._span(formula, self._top.nested())
            return first + min(delays)
        if operator in ("not", "and", "or", "implies"):
            needs_every_operand = (operator == "and") != is_negated
            return min(delays) if needs_every_operand else max(delays)
        return 0

    def _where_operand_applies(
        self, formula: Formula, number: int, applies: Bounds, context: _Context
    ) -> Bounds:
        operators = self._operators_from(context.first_sample)
        if formula.operator in CONNECTIVES:
            return applies
        if formula.operator not in FUTURE:
            return operators.true
        first, last = self._span(formula, context)
        if number < len(formula.operands) - 1:
            first = 0  # The left side of `until` must also hold before the window.
        if not context.outermost:
            return operators.back("once", (first, last), applies)
        if self._is_judged_at_two_samples(formula, context):
            last += 1
        return operators.only_within(operators.true, (first, last))

    def _bounds(self, formula: Formula, context: _Context) -> Bounds:
        needs_no_default = (
            self._time_zero.start(formula) is FirstSample.AT_ZERO or context.first_sample
        )
        if needs_no_default and not context.outermost:
            context = context.nested()  # One translation then serves every default.
        if (key := (id(formula), context)) not in self._translated:
            siblings, self._operands_met = self._operands_met, []
            judged = context._replace(first_sample=self._first_sample_judged(formula, context))
            bounds = self._translate(formula, judged)
            if not context.outermost and judged != context:
                default = context.default.truth
                bounds = self._operators.only_within(bounds, (1, FOREVER), elsewhere=default)
            self._translated[key] = TranslatedPart(formula, judged, bounds, self._operands_met)
            self._operands_met = siblings
        self._operands_met.append(self._translated[key])
        return self._translated[key].bounds

    def _first_sample_judged(self, formula: Formula, context: _Context) -> int:
        if self._time_zero.start(formula) is FirstSample.ANY:
            return context.first_sample
        if not context.outermost:
            if context.first_sample == 1:
                return 1
            return 1 if self._time_zero.ignores_sample_zero(formula, context.default) else 0
        if self._atoms.logical_operator(formula) in CONNECTIVES:
            return context.first_sample
        return 0 if self._outermost_needs_sample_zero(formula, context) else 1

    def _outermost_needs_sample_zero(self, formula: Formula, context: _Context) -> bool:
        time_zero = self._time_zero
        if formula.operator in NEIGHBOURS:  # A quantum after time 0, nothing is undefined.
            return FirstSample.AT_ZERO in time_zero.start(formula)
        defaults = neutral_defaults(formula.operator, outermost=True)
        if _looks_at_one_sample(formula):
            defaults = [Default(context.default.truth, stands_alone=True)] * len(defaults)
        return any(
            time_zero.start(operand) is not FirstSample.ANY
            and not time_zero.ignores_sample_zero(operand, default)
            for operand, default in zip(formula.operands, defaults, strict=True)
        )

    def _is_judged_at_two_samples(self, outermost: Formula, context: _Context) -> bool:
        """In `always[0:0](level < 10 and u < 99)`, the level is read at sample 0 and `u` at 1."""
        is_mixed = self._time_zero.start(outermost) is FirstSample.MIXED
        return is_mixed and context.first_sample == 0 and _looks_at_one_sample(outermost)

    def _translate(self, formula: Formula, context: _Context) -> Bounds:
        operator = self._atoms.logical_operator(formula)
        if operator is None:
            row = self._atoms.condition(formula)
            return Bounds(row, row)
        if operator in CONNECTIVES:
            return self._connect(operator, formula.operands, context)
        if context.outermost:
            return self._outermost(formula, context)
        context = context.with_truth(context.default.truth)
        if operator in EDGES:
            return self._edge(formula, context)
        return (
            self._future(formula, context) if operator in FUTURE else self._past(formula, context)
        )

    def _connect(self, operator: str, operands: tuple[Formula, ...], context: _Context) -> Bounds:
        connect, default = self._operators.connect, context.default
        if operator == "xor":
            negated = context.negated().with_truth(not default.truth)
            return connect("not", self._connect("iff", operands, negated))
        if operator == "iff":
            inside = context.with_truth(default.truth)
            ways = [self._connect("implies", way, inside) for way in (operands, operands[::-1])]
            return connect("and", *ways)
        defaults = default.of_operands(operator, len(operands))
        contexts = [
            context.of_operand(operator, number)._replace(default=each)
            for number, each in enumerate(defaults)
        ]
        return connect(operator, *map(self._bounds, operands, contexts))

    def _neutral_operands(self, formula: Formula, context: _Context) -> list[Bounds]:
        """Those of a temporal operator, for which their undefined parts do not count."""
        defaults = neutral_defaults(formula.operator, context.outermost)
        contexts = map(context.nested, defaults)
        return list(map(self._bounds, formula.operands, contexts))

    def _outermost(self, formula: Formula, context: _Context) -> Bounds:
        operator, span = formula.operator, self._span(formula, context)
        if context.first_sample == 0 and self._starts_late:
            self.particulars.add(Particular.TIME_ZERO_BESIDE_AN_INPUT)
        if not self._is_judged_at_two_samples(formula, context):
            operands = self._neutral_operands(formula, context)
            operators = self._operators_from(context.first_sample)
            return operators.ahead(operator, span, *operands, outermost=True)
        truth, distance = context.default.truth, span[0]
        inside = context.nested(Default(truth, stands_alone=True))
        operands = [self._bounds(operand, inside) for operand in formula.operands]
        at_each = []
        for first_sample in 0, 1:
            operators, sample = self._operators_from(first_sample), first_sample + distance
            at_each.append(operators.ahead(operator, (sample, sample), *operands, outermost=True))
        # The one that is worse for the property decides.
        return self._operators.connect("and" if truth else "or", *at_each)

    def _future(self, formula: Formula, context: _Context) -> Bounds:
        if self._time_zero.sees_later_samples(formula):
            operands = self._neutral_operands(formula, context)
        else:
            operands = [self._bounds(operand, context) for operand in formula.operands]
        operators, span = self._operators_from(context.first_sample), self._span(formula, context)
        return operators.ahead(formula.operator, span, *operands, outermost=False)

    def _past(self, formula: Formula, context: _Context) -> Bounds:
        operators, operator = self._operators_from(context.first_sample), formula.operator
        span = self._span(formula, context)
        later = operators.back(operator, span, *self._neutral_operands(formula, context))
        if context.first_sample or self._time_zero.start(formula) is not FirstSample.MIXED:
            return later
        # At time 0 itself, what is undefined is left to the operator above.
        operands = [self._bounds(operand, context) for operand in formula.operands]
        at_zero = operators.back(operator, span, *operands)
        at_zero = operators.only_within(at_zero, (0, 0))
        later = operators.only_within(later, (1, FOREVER))
        return operators.connect("or", at_zero, later)

    def _edge(self, edge: Formula, context: _Context) -> Bounds:
        """What is not known of a quantum ago is taken to be the worse for the property."""
        operators, quantum = self._operators_from(context.first_sample), self._grid.samples_a_step
        helps = not context.is_negated
        now = self._what_rises(edge, context)
        before = self._what_rises(edge, context.negated().with_truth(helps))
        if helps:
            was_true = operators.earlier_or_earliest(before, quantum)
        else:
            was_true = operators.back("s_prev", (quantum, quantum), before)
        return operators.connect("and", now, operators.negation(was_true))

    def _what_rises(self, edge: Formula, context: _Context) -> Bounds:
        """`p` for `rise(p)`, and `not p` for `fall(p)`."""
        if edge.operator == "rise":
            return self._bounds(edge.operands[0], context)
        return self._connect("not", edge.operands, context)

    def _span(self, formula: Formula, context: _Context) -> Span:
        origin = context.first_sample if context.outermost else 0
        if formula.operator in NEIGHBOURS:
            sample = origin + self._grid.samples_a_step
            return sample, sample
        if formula.window == Window(0, 0):
            return origin, origin
        first, last = formula.window.samples(self._grid.period)
        first_usable_sample = 1 if FirstSample.LATER in self._time_zero.start(formula) else origin
        if context.outermost and last < first_usable_sample:
            raise formula.window.holds_no_sample(self._grid.period)
        return max(first, origin), last


def _looks_at_one_sample(outermost: Formula) -> bool:
    """Such a sample is counted from the earliest that there is."""
    return outermost.operator in NEIGHBOURS or outermost.window == Window(0, 0)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if formula.operator == "and":
        for operand in formula.operands:
            yield from _conjuncts(operand)
    else:
        yield formula
