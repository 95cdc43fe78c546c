"""Rows for the leaves of a formula: signals and the step's number, now or some steps ago."""

from collections.abc import Sequence

from slfvflow.expressions.formula import Formula
from slfvflow.properties.program import Assembler, Op, Row
from slfvflow.properties.signals import Signals


class Readings:
    def __init__(self, assembler: Assembler, signals: Signals, samples_a_step: int) -> None:
        self.assembler, self.signals, self.samples_a_step = assembler, signals, samples_a_step
        self.particulars: set[str] = set()
        """What the rows depend on that the formula's outline does not show."""

    def number(self, leaf: Formula) -> Row:
        """A signal, or `step`."""
        signals, name = self.signals, leaf.text
        if leaf.operator == "step":
            return self._lagged(self._step_and_part()[0], leaf.lag, first=1)
        if signals.is_ramp(name):
            return self.earlier(self._ramp(name), leaf)
        if signals.is_input(name):
            return self.by_code(signals.numbers(name), leaf)
        output = self.assembler.emit(Op.OUTPUT, first=signals.outputs[name])
        return self._lagged(output, leaf.lag, first=signals.first_sample(name))

    def by_code(self, values: Sequence[float], name: Formula) -> Row:
        """A function of the input that `name` reads."""
        return self.earlier(self.assembler.by_code(values), name)

    def earlier(self, row: Row, name: Formula) -> Row:
        """`row` as it was when `name` is read. Sample 0 has the code at which inputs rest.

        A table declares no such values, and its other scenarios must have no say. So there a
        Boolean rests at false, and any other input at the value of the scenario's own first step.
        """
        signals = self.signals
        if name.lag and signals.from_table and not signals.is_parameter(name.text):
            self.particulars.add("inputs rest as in a table")
            return self._lagged(row, name.lag, first=0 if signals.is_boolean(name) else 1)
        return self._lagged(row, name.lag, first=0)

    def step_before(self, row: Row) -> Row:
        """Where a ramp starts. In the first step, that is where it ends."""
        return self._lagged(row, 1, first=1)

    def samples_to_come(self) -> Row:
        """In the step that holds a sample."""
        last_part = self.assembler.constant(self.samples_a_step - 1.0)
        return self.assembler.emit(Op.SUBTRACT, last_part, self._step_and_part()[1])

    def _step_and_part(self) -> tuple[Row, Row]:
        """The step that ends with a sample or holds it, and the samples before it in that step."""
        emit, constant = self.assembler.emit, self.assembler.constant
        parts = constant(float(self.samples_a_step))
        earlier = emit(Op.SUBTRACT, emit(Op.CLOCK), constant(1.0))
        part = emit(Op.MODULO, earlier, parts)
        return emit(Op.DIVIDE, emit(Op.SUBTRACT, earlier, part), parts), part

    def _ramp(self, name: str) -> Row:
        """By the arithmetic of `InputSpace.ramped`, so that it is what the model was given."""
        emit, parts = self.assembler.emit, self.assembler.constant(float(self.samples_a_step))
        end = self.assembler.by_code(self.signals.numbers(name))
        distance = emit(Op.SUBTRACT, self.step_before(end), end)
        share_left = emit(Op.DIVIDE, self.samples_to_come(), parts)
        return emit(Op.ADD, end, emit(Op.MULTIPLY, distance, share_left))

    def _lagged(self, row: Row, steps: int, first: int) -> Row:
        if not steps:
            return row
        return self.assembler.emit(Op.PREVIOUS, row, first=first, reach=steps * self.samples_a_step)
