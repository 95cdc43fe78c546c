"""From the formula of one property to rows: its result, and whether each premise ever held."""

from collections.abc import Iterator

from slfvflow.expressions.formula import (
    CONNECTIVES,
    EQUALITIES,
    FOREVER,
    FUTURE,
    LOGICAL,
    NEIGHBOURS,
    Formula,
    Window,
)
from slfvflow.properties.atoms import Atoms
from slfvflow.properties.operators import Bounds, Operators, Span
from slfvflow.properties.program import Assembler, Row
from slfvflow.properties.signals import Signals
from slfvflow.support.grid import Grid

_ONE_STEP_AWAY = NEIGHBOURS | {"rise", "fall"}


class Translation:
    """A name or a window that does not fit raises ExpressionError."""

    def __init__(
        self, formula: Formula, assembler: Assembler, signals: Signals, grid: Grid
    ) -> None:
        # Judged at the first sample alone, `level < 10` would pass whatever came later.
        self._formula = formula if formula.looks_ahead else Formula("always", (formula,))
        self._grid, self._atoms = grid, Atoms(assembler, signals, grid.samples_a_step)
        self._known: dict[tuple[int, bool], Bounds] = {}
        # Where the property starts depends on the signals that it reads, so find those first.
        for atom in self._atoms_of(self._formula):
            self._atoms.condition(atom)
        self.signals = list(self._atoms.read)
        self.origin = max(map(signals.first_sample, self.signals), default=signals.earliest)
        self._operators = Operators(assembler, self.origin)

    def result(self) -> Row:
        return self._bounds(self._formula, outermost=True).high

    def premises(self) -> Iterator[tuple[str, Row]]:
        """Each premise as written, and whether it held anywhere that its implication applied."""
        return self._premises(self._formula, self._operators.true, outermost=True)

    def _premises(
        self, formula: Formula, applies: Bounds, outermost: bool
    ) -> Iterator[tuple[str, Row]]:
        operators, operator = self._operators, formula.operator
        if not any(part.operator == "implies" for part in formula.parts()):
            return
        if operator == "implies":
            premise = self._bounds(formula.operands[0], outermost)
            held = applies = operators.connect("and", applies, premise)
            if not outermost:
                held = operators.back("once", (0, FOREVER), applies)
            yield formula.premise, held.low
            yield from self._premises(formula.operands[1], applies, outermost)
            return
        for number, operand in enumerate(formula.operands):
            inside = applies if operator in CONNECTIVES else operators.true
            if operator in FUTURE:
                first, last = self._span(formula, outermost)
                span = (first if number == len(formula.operands) - 1 else 0, last)
                if outermost:
                    inside = operators.only_within(operators.true, span)
                else:
                    inside = operators.back("once", span, applies)
            yield from self._premises(operand, inside, outermost and operator in CONNECTIVES)

    def _bounds(self, formula: Formula, outermost: bool = False) -> Bounds:
        if (key := (id(formula), outermost)) not in self._known:
            self._known[key] = self._translate(formula, outermost)
        return self._known[key]

    def _translate(self, formula: Formula, outermost: bool) -> Bounds:
        operators, operator = self._operators, formula.operator
        if self._is_atom(formula):
            return Bounds(*[self._atoms.condition(formula)] * 2)
        operator = {"==": "iff", "!=": "xor"}.get(operator, operator)
        if operator in CONNECTIVES:
            operands = [self._bounds(operand, outermost) for operand in formula.operands]
            return operators.connect(operator, *operands)
        span, operands = self._span(formula, outermost), list(map(self._bounds, formula.operands))
        if operator in FUTURE:
            return operators.ahead(operator, span, *operands, outermost=outermost)
        return operators.back(operator, span, *operands)

    def _span(self, formula: Formula, outermost: bool) -> Span:
        origin = self.origin if outermost else 0
        if formula.operator in _ONE_STEP_AWAY:
            return (origin + self._grid.samples_a_step,) * 2
        if formula.window == Window(0, 0):
            return origin, origin
        first, last = formula.window.samples(self._grid.period)
        if last < origin:
            raise formula.window.holds_no_sample(self._grid.period)
        return max(first, origin), last

    def _atoms_of(self, formula: Formula) -> Iterator[Formula]:
        if self._is_atom(formula):
            yield formula
        else:
            for operand in formula.operands:
                yield from self._atoms_of(operand)

    def _is_atom(self, formula: Formula) -> bool:
        if formula.operator in EQUALITIES:
            return not self._atoms.compares_conditions(formula)
        return formula.operator not in LOGICAL
