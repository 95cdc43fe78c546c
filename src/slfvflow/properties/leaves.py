"""Rows for the leaves of a formula: signals and the step's number, now or some steps ago."""

from collections.abc import Sequence

from slfvflow.expressions.formula import Formula, Window
from slfvflow.expressions.parser import ExpressionError
from slfvflow.properties.particulars import Particular
from slfvflow.properties.program import Assembler, Op, Row
from slfvflow.properties.signals import Signals
from slfvflow.support.grid import Grid, divides
from slfvflow.support.limits import MOST_STEPS


class LeafRows:
    def __init__(self, assembler: Assembler, signals: Signals, grid: Grid) -> None:
        self.assembler, self.signals = assembler, signals
        self.samples_a_step, self._quantum = grid.samples_a_step, grid.quantum
        self.particulars: set[str] = set()
        """See `particulars.py`."""

    def number(self, leaf: Formula) -> Row:
        """A signal, or `step`."""
        signals, name = self.signals, leaf.text
        if leaf.operator == "step":
            return self._lagged(self._step_index(), leaf.lag, first=1)
        if signals.is_ramp(name):
            return self.apply_previous(self._ramp(name), leaf)
        if signals.is_input(name):
            return self.by_code(signals.numbers(name), leaf)
        output = self.assembler.emit(Op.OUTPUT, first=signals.outputs[name])
        return self._lagged(output, leaf.lag, first=signals.first_sample(name))

    def by_code(self, values: Sequence[float], name: Formula) -> Row:
        """A function of the input that `name` reads."""
        return self.apply_previous(self.assembler.by_code(values), name)

    def apply_previous(self, row: Row, name: Formula) -> Row:
        """`row`, a step earlier for each `previous` around `name`.

        `previous(u)` needs a value in step 0. A scenario file gives one, and sample 0 holds it. A
        table gives none, and the value must not depend on its other scenarios. So there a Boolean
        rests at false, and any other input at the value of the scenario's own first step.
        """
        signals = self.signals
        if name.lag and signals.from_table and not signals.is_parameter(name.text):
            self.particulars.add(Particular.RESTING_AS_IN_A_TABLE)
            return self._lagged(row, name.lag, first=0 if signals.is_boolean(name) else 1)
        return self._lagged(row, name.lag, first=0)

    def step_before(self, row: Row) -> Row:
        """Where a ramp starts. In the first step, that is where it ends."""
        return self._lagged(row, 1, first=1)

    def steps_in(self, window: Window) -> int:
        """The most steps that a sum over `window` adds up."""
        covers_any_scenario = window.last > MOST_STEPS * self._quantum
        if covers_any_scenario:
            return MOST_STEPS
        if not divides(self._quantum, window.last):
            raise ExpressionError(
                f"a sum or a count is over whole steps of {self._quantum:.12g} s, "
                f"so it cannot be over {window.last:.12g} s"
            )
        return round(window.last / self._quantum)

    def running_sum(self, row: Row, steps: int) -> Row:
        """The sum of `row` now, a step ago, and so on, over that many steps."""
        emit = self.assembler.emit
        so_far = emit(Op.TOTAL, row, reach=self.samples_a_step)
        if steps == MOST_STEPS:
            return so_far
        before_the_window = emit(Op.EARLIER, so_far, reach=steps * self.samples_a_step)
        return emit(Op.SUBTRACT, so_far, before_the_window)

    def samples_to_come(self) -> Row:
        """In the step that holds a sample."""
        last_part = self.assembler.constant(self.samples_a_step - 1.0)
        return self.assembler.emit(Op.SUBTRACT, last_part, self._sample_in_step())

    def _step_index(self) -> Row:
        """Of the step that holds a sample, or ends with it."""
        emit, a_step = self.assembler.emit, self.assembler.constant(float(self.samples_a_step))
        in_whole_steps = emit(Op.SUBTRACT, self._samples_before(), self._sample_in_step())
        return emit(Op.DIVIDE, in_whole_steps, a_step)

    def _sample_in_step(self) -> Row:
        """Counted from 0."""
        a_step = self.assembler.constant(float(self.samples_a_step))
        return self.assembler.emit(Op.MODULO, self._samples_before(), a_step)

    def _samples_before(self) -> Row:
        """Not counting that of time 0."""
        emit = self.assembler.emit
        return emit(Op.SUBTRACT, emit(Op.CLOCK), self.assembler.constant(1.0))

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
