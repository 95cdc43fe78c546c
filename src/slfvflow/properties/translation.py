"""From the formula of one property to rows: its result, and whether each premise ever held."""

from collections.abc import Iterator
from typing import NamedTuple

from slfvflow.expressions.formula import (
    CONNECTIVES,
    FOREVER,
    FUTURE,
    NEIGHBOURS,
    Formula,
    Window,
)
from slfvflow.properties.atoms import Atoms
from slfvflow.properties.operators import Bounds, Operators, Span
from slfvflow.properties.program import Assembler, Row
from slfvflow.properties.readings import Readings
from slfvflow.properties.signals import Signals
from slfvflow.properties.time_zero import Start, TimeZero, neutral_fills
from slfvflow.support.grid import Grid

_ONE_STEP_AWAY = NEIGHBOURS | {"rise", "fall"}


class _Place(NamedTuple):
    """Where a part of a property stands."""

    origin: int
    """The number of the earliest sample that the operator above it looks at."""
    outermost: bool = False
    """Whether only connectives stand above it, so that its window is in model time."""
    fill: bool = True
    """The truth that it takes at time 0, if it has no value then. See `time_zero.py`."""
    last_blank: int = 0
    """The last sample that stands for time 0. Under an outermost `next`, it is a step later."""

    def negated(self) -> "_Place":
        return self._replace(fill=not self.fill)


class Translation:
    """A name or a window that does not fit raises ExpressionError."""

    def __init__(
        self, formula: Formula, assembler: Assembler, signals: Signals, grid: Grid
    ) -> None:
        readings = Readings(assembler, signals, grid.samples_a_step)
        self.particulars = readings.particulars
        """What the rows depend on that the formula's outline does not show."""
        self._written, self._grid, self._atoms = formula, grid, Atoms(readings)
        # Judged at the first sample alone, `level < 10` would pass whatever came later.
        self._formula = formula if formula.looks_ahead else Formula("always", (formula,))
        self._time_zero = TimeZero(self._atoms, signals)
        self._from = [Operators(assembler, origin) for origin in (0, 1)]
        self._known: dict[tuple[int, _Place], Bounds] = {}
        self._starts_late = Start.LATER in self._time_zero.start(formula)
        self._top = _Place(1 if self._starts_late else signals.earliest, outermost=True)

    def result(self) -> Row:
        results = [self._bounds(self._formula, self._top)]
        if not self._written.looks_ahead:
            for part in _conjuncts(self._written):
                # Under an `always` that starts after time 0, the part's own window would be missed.
                if part.has_outermost_bounds and not self._has_only_time_zero(part):
                    self.particulars.add("a conjunct in model time")
                    results.append(self._bounds(part, self._top))
        return self._from[0].connect("and", *results).high

    def premises(self) -> Iterator[tuple[str, Row]]:
        """Each premise as written, and whether it held anywhere that its implication applied."""
        return self._premises(self._formula, self._from[0].true, self._top)

    def _premises(
        self, formula: Formula, applies: Bounds, place: _Place
    ) -> Iterator[tuple[str, Row]]:
        if not any(part.operator == "implies" for part in formula.parts()):
            return
        place = place._replace(origin=self._origin(formula, place))
        operators, operator = self._from[place.origin], formula.operator
        if operator == "implies":
            premise = self._bounds(formula.operands[0], place._replace(fill=False))
            held = applies = operators.connect("and", applies, premise)
            if not place.outermost:
                held = operators.back("once", (0, FOREVER), applies)
            yield formula.premise, held.low
            yield from self._premises(formula.operands[1], applies, place)
            return
        for number, operand in enumerate(formula.operands):
            inside = applies if operator in CONNECTIVES else operators.true
            if operator in FUTURE:
                first, last = self._span(formula, place)
                if place.outermost and self._is_split(formula, place):
                    last += 1
                span = (first if number == len(formula.operands) - 1 else 0, last)
                if place.outermost:
                    inside = operators.only_within(operators.true, span)
                else:
                    inside = operators.back("once", span, applies)
            below = place if operator in CONNECTIVES else _Place(place.origin)
            yield from self._premises(operand, inside, below)

    def _bounds(self, formula: Formula, place: _Place) -> Bounds:
        if self._time_zero.start(formula) is Start.AT_ZERO or place.origin == 1:
            # It has no blank to fill, so one translation serves both ways.
            place = place if place.outermost else _Place(place.origin)
        if (key := (id(formula), place)) not in self._known:
            origin = self._origin(formula, place)
            bounds = self._translate(formula, place._replace(origin=origin))
            if origin > place.origin and not place.outermost:
                known = (place.last_blank + 1, FOREVER)
                bounds = self._from[0].only_within(bounds, known, elsewhere=place.fill)
            self._known[key] = bounds
        return self._known[key]

    def _origin(self, formula: Formula, place: _Place) -> int:
        """The number of the earliest sample at which `formula` is judged."""
        start, operator = self._time_zero.start(formula), self._atoms.operator(formula)
        if start is Start.ANY:
            return place.origin
        if not place.outermost:
            return 1 if place.origin or self._time_zero.is_idle(formula, place.fill) else 0
        if operator in CONNECTIVES:
            return place.origin
        fills = neutral_fills(formula.operator)
        if _is_a_point(formula):
            fills = (place.fill,) * len(formula.operands)
        if start is Start.LATER or all(map(self._is_idle, formula.operands, fills)):
            return 1
        if self._starts_late:
            self.particulars.add("time 0 beside an input")
        return 0

    def _is_idle(self, operand: Formula, fill: bool) -> bool:
        is_constant = self._time_zero.start(operand) is Start.ANY
        return is_constant or self._time_zero.is_idle(operand, fill)

    def _has_only_time_zero(self, formula: Formula) -> bool:
        return self._time_zero.start(formula) is Start.AT_ZERO

    def _is_split(self, outermost: Formula, place: _Place) -> bool:
        """Whether it asks for the earliest sample, which is not the same for all its parts."""
        is_mixed = self._time_zero.start(outermost) is Start.MIXED
        return is_mixed and place.origin == 0 and _is_a_point(outermost)

    def _translate(self, formula: Formula, place: _Place) -> Bounds:
        operator = self._atoms.operator(formula)
        if operator is None:
            return Bounds(*[self._atoms.condition(formula)] * 2)
        if operator in CONNECTIVES:
            return self._connect(operator, formula.operands, place)
        if place.outermost:
            return self._outermost(formula, place)
        if operator in FUTURE:
            operands = [self._bounds(operand, place) for operand in formula.operands]
            span = self._span(formula, place)
            return self._from[place.origin].ahead(operator, span, *operands, outermost=False)
        return self._past(formula, place)

    def _connect(self, operator: str, operands: tuple[Formula, ...], place: _Place) -> Bounds:
        connect = self._from[0].connect
        if operator == "xor":
            return connect("not", self._connect("iff", operands, place.negated()))
        if operator == "iff":
            ways = [self._connect("implies", way, place) for way in (operands, operands[::-1])]
            return connect("and", *ways)
        places = [place] * len(operands)
        if operator in ("not", "implies"):
            places[0] = place.negated()
        return connect(operator, *map(self._bounds, operands, places))

    def _outermost(self, formula: Formula, place: _Place) -> Bounds:
        operator, span = formula.operator, self._span(formula, place)
        if not self._is_split(formula, place):
            places = [_Place(place.origin, fill=fill) for fill in neutral_fills(operator)]
            operands = map(self._bounds, formula.operands, places)
            return self._from[place.origin].ahead(operator, span, *operands, outermost=True)
        # Both samples must bear it out, so that neither can hide what the other shows.
        inside = _Place(0, fill=place.fill, last_blank=span[0])
        judged = [self._bounds(operand, inside) for operand in formula.operands]
        at_each = [
            self._from[origin].ahead(operator, (span[0] + origin,) * 2, *judged, outermost=True)
            for origin in (0, 1)
        ]
        return self._from[0].connect("and" if place.fill else "or", *at_each)

    def _past(self, formula: Formula, place: _Place) -> Bounds:
        operators, operator = self._from[place.origin], formula.operator
        span = self._span(formula, place)
        if operator in ("rise", "fall"):
            connective = "and" if operator == "rise" else "not"
            now = self._connect(connective, formula.operands, place)
            before = self._connect(connective, formula.operands, _Place(place.origin, fill=False))
            was_false = operators.back("prev", span, operators.negation(before))
            return operators.connect("and", now, was_false)
        places = [_Place(place.origin, fill=fill) for fill in neutral_fills(operator)]
        later = operators.back(operator, span, *map(self._bounds, formula.operands, places))
        if place.origin or self._time_zero.start(formula) is not Start.MIXED:
            return later
        # At time 0 itself, what is unknown is left to the operator above.
        at_zero = operators.back(
            operator, span, *(self._bounds(p, place) for p in formula.operands)
        )
        at_zero = operators.only_within(at_zero, (0, place.last_blank))
        later = operators.only_within(later, (place.last_blank + 1, FOREVER))
        return operators.connect("or", at_zero, later)

    def _span(self, formula: Formula, place: _Place) -> Span:
        origin = place.origin if place.outermost else 0
        if formula.operator in _ONE_STEP_AWAY:
            return (origin + self._grid.samples_a_step,) * 2
        if formula.window == Window(0, 0):
            return origin, origin
        first, last = formula.window.samples(self._grid.period)
        has_late_parts = Start.LATER in self._time_zero.start(formula)
        if place.outermost and last < (1 if has_late_parts else origin):
            raise formula.window.holds_no_sample(self._grid.period)
        return max(first, origin), last


def _is_a_point(outermost: Formula) -> bool:
    """Whether it looks at one sample, which is counted from the earliest that there is."""
    return outermost.operator in NEIGHBOURS or outermost.window == Window(0, 0)


def _conjuncts(formula: Formula) -> Iterator[Formula]:
    if formula.operator == "and":
        for operand in formula.operands:
            yield from _conjuncts(operand)
    else:
        yield formula
