"""The signals that a property can read: a study's inputs, parameters and outputs."""

from collections.abc import Collection, Sequence

from slfvflow.expressions.formula import Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.scenarios.inputs import InputSpace, Value, spell


class Signals:
    """Takes exact names, and resolved formulas. A use that does not fit raises ExpressionError."""

    def __init__(
        self,
        outputs: Sequence[str],
        inputs: InputSpace,
        initial: Collection[str],
        from_table: bool = False,
    ) -> None:
        """`initial` names the outputs that have a value at time 0."""
        self.inputs, self.from_table = inputs, from_table
        self.names = list(dict.fromkeys([*inputs.names, *outputs]))
        self.outputs = {name: column for column, name in enumerate(outputs)}
        self.earliest = 0 if initial else 1
        """The number of the model's first sample."""
        self._initial = initial
        self._columns: dict[str, list[Value]] = {}
        self._distinct: dict[str, tuple[Value, ...]] = {}

    def is_input(self, name: str) -> bool:
        """Parameters count too."""
        return name in self.inputs.names

    def is_parameter(self, name: str) -> bool:
        return name in self.inputs.parameters

    def is_ramp(self, name: str) -> bool:
        return name in self.inputs.ramps

    def first_sample(self, name: str) -> int:
        if self.is_parameter(name):
            return self.earliest
        return 0 if name in self._initial and not self.is_input(name) else 1

    def read_by(self, formula: Formula) -> list[str]:
        """In the order of the text, with `step` among them."""
        leaves = (part for part in formula.parts() if part.operator in ("name", "step"))
        return list(dict.fromkeys(leaf.text for leaf in leaves))

    def values(self, name: str) -> list[Value]:
        """The value of an input under each input code."""
        if name not in self._columns:
            self._columns[name] = self.inputs.column(name)
        return self._columns[name]

    def distinct(self, name: str) -> tuple[Value, ...]:
        if name not in self._distinct:
            # In Python, true equals 1.
            kinds = dict.fromkeys((isinstance(value, bool), value) for value in self.values(name))
            self._distinct[name] = tuple(value for _, value in kinds)
        return self._distinct[name]

    def numbers(self, name: str) -> list[float]:
        if any(isinstance(value, str) for value in self.distinct(name)):
            raise self.needs_a_value(name, "has named values")
        try:
            return [float(value) for value in self.values(name)]
        except OverflowError:
            raise ExpressionError(f"'{name}' has a value that is too large") from None

    def truths(self, name: str) -> list[bool]:
        if self.is_ramp(name) or any(value not in (0, 1) for value in self.distinct(name)):
            raise self.needs_a_value(name, "is not Boolean")
        return [bool(value) for value in self.values(name)]

    def is_boolean(self, formula: Formula) -> bool:
        """Whether `formula` is an input of true and false."""
        if not self.names_an_input(formula):
            return False
        return all(isinstance(value, bool) for value in self.distinct(formula.text))

    def names_an_input(self, formula: Formula) -> bool:
        return formula.operator == "name" and self.is_input(formula.text)

    def named_values(self, formula: Formula) -> tuple[str, ...]:
        """The names that `formula` can come to. A number or a condition has none."""
        if formula.operator == "text":
            return (formula.text,)
        if formula.operator == "if":
            chosen, other = map(self.named_values, formula.operands[1:])
            return chosen + other
        if self.names_an_input(formula):
            return tuple(value for value in self.distinct(formula.text) if isinstance(value, str))
        return ()

    def needs_a_value(self, name: str, cause: str) -> ExpressionError:
        example = f"{name} == {spell(self.distinct(name)[-1])}"
        return ExpressionError(
            f"'{name}' {cause}; compare it with one of its values, as in {example}"
        )
