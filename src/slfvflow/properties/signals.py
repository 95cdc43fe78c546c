"""What the names in a property refer to: inputs, outputs, and the named values of inputs."""

from collections.abc import Collection, Sequence

from slfvflow.expressions.formula import Formula
from slfvflow.expressions.parser import ExpressionError
from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.support.errors import suggest


class Signals:
    """The inputs and outputs of a study. A name that does not fit raises ExpressionError."""

    def __init__(
        self, outputs: Sequence[str], inputs: InputSpace, initial: Collection[str]
    ) -> None:
        """`initial` names the outputs that have a value at time 0."""
        self.outputs = {name: column for column, name in enumerate(outputs)}
        self._inputs = inputs
        self._names = [*inputs.names, *outputs]
        self._initial = initial
        self.earliest = 0 if initial else 1
        """The number of the model's first sample."""

    def first_sample(self, name: str) -> int:
        if name in self._inputs.parameters:
            return self.earliest
        return 0 if name in self._initial else 1

    def is_ramp(self, name: str) -> bool:
        return name in self._inputs.ramps

    def is_step(self, word: str) -> bool:
        """Whether `word` means the step's number. A signal of that name comes first."""
        return word == "step" and not self.has(word)

    def is_exactly(self, word: str) -> bool:
        return word in self._names

    def has(self, word: str) -> bool:
        return _match(word, self._names) is not None

    def may_be(self, name: str, leaf: Formula) -> bool:
        """Whether `leaf` spells a value of the input `name`."""
        return _match(leaf.text, set(map(spell, self.values(name)))) is not None

    def find(self, word: str) -> str:
        """The signal that `word` names."""
        if self.is_step(word):
            raise ExpressionError("'step' is a number; compare it with another")
        name = _match(word, self._names)
        if name is None:
            raise ExpressionError(
                f"'{word}' is not an input or output; {suggest(word, self._names)}"
            )
        if name in self.outputs and name in self._inputs.names:
            raise ExpressionError(f"'{name}' is both an input and an output; rename one of them")
        return name

    def values(self, name: str) -> list[Value]:
        """The value of an input under each input code."""
        return self._inputs.column(name)

    def numbers(self, name: str) -> list[float]:
        values = self.values(name)
        if any(isinstance(value, str) for value in values):
            raise ExpressionError(f"'{name}' has named values; {_example(name, values)}")
        return [float(value) for value in values]

    def truths(self, name: str) -> list[bool]:
        values = self.values(name)
        if self.is_ramp(name) or any(value not in (0, 1) for value in values):
            raise ExpressionError(f"'{name}' is not Boolean; {_example(name, values)}")
        return [bool(value) for value in values]

    def input_with(self, kind: type, formula: Formula) -> str | None:
        """The input that `formula` names, if it has a value of that kind."""
        name = _match(formula.text, self._names) if formula.operator == "name" else None
        if name is None or name not in self._inputs.names:
            return None
        return name if any(isinstance(value, kind) for value in self.values(name)) else None

    def takes(self, name: str, leaf: Formula) -> list[bool]:
        """Under each input code, whether the input `name` has the value that `leaf` spells."""
        values = self.values(name)
        if leaf.operands:
            raise ExpressionError(f"'{name}' has named values; {_example(name, values)}")
        if leaf.operator == "number" and float(leaf.text) in values:
            return [value == float(leaf.text) for value in values]
        spellings = dict.fromkeys(map(spell, values))
        wanted = _match(leaf.text, spellings)
        if wanted is None:
            hint = suggest(leaf.text, spellings)
            raise ExpressionError(f"'{name}' never has the value '{leaf.text}'; {hint}")
        return [spell(value) == wanted for value in values]

    def numbered_alike(self, *names: str) -> list[list[float]]:
        """The values of two inputs under each input code, as numbers that are equal if they are."""
        for word, owner in names, names[::-1]:
            if word in self.values(owner):
                raise ExpressionError(
                    f"'{word}' is an input and a value of '{owner}'; quote the value"
                )
        numbers: dict[Value, float] = {}
        return [[numbers.setdefault(v, len(numbers)) for v in self.values(n)] for n in names]


def _match(word: str, known: Collection[str]) -> str | None:
    """`word` itself, or else the one known word that differs from it only in case."""
    if word in known:
        return word
    alike = {candidate for candidate in known if candidate.casefold() == word.casefold()}
    return alike.pop() if len(alike) == 1 else None


def _example(name: str, values: Sequence[Value]) -> str:
    return f"compare it with one of its values, as in {name} == {spell(values[-1])}"
