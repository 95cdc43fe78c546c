"""Judges the trace of a scenario against the properties of a study."""

from collections.abc import Mapping, Sequence

import numpy as np

from slfvflow.expressions.syntax import parse
from slfvflow.properties.machine import run
from slfvflow.properties.program import Compiler
from slfvflow.properties.signals import Signals
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Bools, Floats, Ints
from slfvflow.support.errors import UserError


class Monitor:
    """Properties by name, compiled for a model's outputs and a study's inputs."""

    def __init__(
        self,
        properties: Mapping[str, str],
        outputs: Sequence[str],
        inputs: InputSpace,
        quantum: float,
    ) -> None:
        self.names = tuple(properties)
        self._output_count = len(outputs)
        self._signals: dict[str, list[str]] = {}
        compiler = Compiler(Signals(outputs, inputs))
        for number, (name, text) in enumerate(properties.items()):
            try:
                self._signals[name] = compiler.add(parse(text, quantum), number)
            except ValueError as error:
                raise UserError(f"property '{name}': {error}") from None
        self._program, self._pool = compiler.finish()

    def check(self, codes: Ints, samples: Floats) -> tuple[Floats, Bools]:
        """Each property's robustness over one whole scenario, and whether it holds.

        `codes` has an input code a step, and `samples` a row of outputs a step. A property that
        meets NaN has robustness NaN, and does not hold.
        """
        # The kernel checks no indices.
        if samples.shape != (len(codes), self._output_count) or not len(codes):
            raise ValueError(f"samples of shape {samples.shape} do not fit {len(codes)} steps")
        robustness, holds = np.empty(len(self.names)), np.empty(len(self.names), np.bool_)
        run(self._program, self._pool, codes, samples, robustness, holds)
        return robustness, holds

    def signals_of(self, name: str) -> list[str]:
        """The inputs and outputs that a property reads, in the order that it names them."""
        return list(self._signals[name])
