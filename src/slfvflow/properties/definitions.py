"""Put the expressions that definitions name in place of those names."""

from collections.abc import Mapping
from dataclasses import replace

from slfvflow.expressions.formula import EQUALITIES, Formula
from slfvflow.expressions.parser import MOST_DEPTH, ExpressionError
from slfvflow.expressions.syntax import checked, earlier, parse_term
from slfvflow.properties.signals import Signals


class Definitions:
    """Those of the scenario file, and then those of the config. Each may use the ones before it."""

    def __init__(
        self, of_scenarios: Mapping[str, str], of_config: Mapping[str, str], signals: Signals
    ) -> None:
        for name in of_config:
            if name in of_scenarios or signals.is_exactly(name):
                raise ExpressionError(
                    f"definition '{name}': an input, an output or a definition of the scenario "
                    "file has this name"
                )
        # An output that the scenario file knows nothing of wins over a definition there.
        self._texts = {n: t for n, t in of_scenarios.items() if not signals.has(n)} | {**of_config}
        self._temporal, self._signals = set(of_config), signals
        self._positions = {name: position for position, name in enumerate(self._texts)}
        self._meanings: dict[str, Formula] = {}

    def expand(self, formula: Formula) -> Formula:
        try:
            return self._expand(formula, len(self._texts))
        except RecursionError:
            raise ExpressionError(f"definitions are nested more than {MOST_DEPTH} deep") from None

    def _expand(self, formula: Formula, visible: int) -> Formula:
        if formula.operator == "name" and self._positions.get(formula.text, visible) < visible:
            return earlier(self._meaning(formula.text), formula.lag)
        if not formula.operands or self._tests_a_named_value(formula):
            return formula
        operands = tuple(self._expand(operand, visible) for operand in formula.operands)
        return checked(replace(formula, operands=operands))

    def _meaning(self, name: str) -> Formula:
        if name not in self._meanings:
            try:
                formula = parse_term(self._texts[name], temporal=name in self._temporal)
                self._meanings[name] = self._expand(formula, self._positions[name])
            except ExpressionError as error:
                raise ExpressionError(f"in the definition of '{name}', {error}") from None
        return self._meanings[name]

    def _tests_a_named_value(self, formula: Formula) -> bool:
        """In `event == repair`, the word is a value even if a definition has that name too."""
        if formula.operator not in EQUALITIES:
            return False
        return any(
            (name := self._signals.input_with(str, side)) and self._signals.may_be(name, other)
            for side, other in (formula.operands, formula.operands[::-1])
        )
