"""One scenario's inputs and outputs over time, in words and as a table."""

from collections.abc import Iterator

import numpy as np

from slfvflow.models.model import FreshRun
from slfvflow.models.processes.host import Host
from slfvflow.scenarios.description import input_columns
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.support.arrays import Floats
from slfvflow.support.csv_text import Row, csv_text
from slfvflow.support.files import Part

MOST_POINTS = 600
_MOST_DECLARED = 100

Curve = tuple[list[float], list[float]]
"""Times, and the values then."""


class Trajectory(Part):
    """What to plot of a scenario."""

    quantum: float
    inputs: dict[str, list[Value]]
    """A value for each step."""
    outputs: dict[str, Curve]
    ramps: tuple[str, ...] = ()
    units: dict[str, str] = {}
    declared: dict[str, list[Value]] = {}
    """The first few values of each input that has named ones, in the order of the user's file."""

    def of_signals(self, names: list[str]) -> "Trajectory":
        inputs = {name: self.inputs[name] for name in names if name in self.inputs}
        outputs = {name: self.outputs[name] for name in names if name in self.outputs}
        return self.model_copy(update={"inputs": inputs, "outputs": outputs})


def trajectory_of(host: Host, run: FreshRun) -> Trajectory:
    grid, initial, samples = host.started.grid, run.initial or {}, run.samples
    outputs = {}
    for name, values in zip(host.outputs, samples.T, strict=True):
        first = 0 if name in initial else 1
        numbers, kept = thinned(np.append(initial.get(name, []), values))
        outputs[name] = ((numbers + first) * grid.period).tolist(), kept.tolist()
    space = host.model.inputs
    inputs = {n: v for n, v in input_columns(space, run.codes).items() if n not in space.parameters}
    return Trajectory(
        quantum=grid.quantum,
        inputs=inputs,
        outputs=outputs,
        ramps=space.ramps,
        units=units_of(host),
        declared={name: values for name in inputs if (values := _named_values(space, name))},
    )


def _named_values(space: InputSpace, name: str) -> list[Value]:
    values = list(dict.fromkeys(space.column(name)))
    return values[:_MOST_DECLARED] if any(isinstance(each, str) for each in values) else []


def units_of(host: Host) -> dict[str, str]:
    """Inputs are shown as the table wrote them, and outputs as the model gives them."""
    space = host.model.inputs
    not_in_name = {n: unit for n, unit in space.units.items() if space.plain_name(n) == n}
    return not_in_name | host.started.units.outputs


def thinned(values: Floats) -> tuple[Floats, Floats]:
    """Positions and values. The lowest and highest of each stretch stay, so no spike is lost."""
    kept = np.arange(len(values))
    if len(values) > MOST_POINTS:
        parts = np.array_split(kept, MOST_POINTS // 2)
        is_nan = np.isnan(values)
        lows, highs = np.where(is_nan, np.inf, values), np.where(is_nan, -np.inf, values)
        # A NaN stays too, as a gap in the curve. `values.argmax()` finds the first.
        kept = np.unique(
            [p[[lows[p].argmin(), highs[p].argmax(), values[p].argmax()]] for p in parts]
        )
    return kept.astype(np.float64), np.where(np.abs(values[kept]) < 1e300, values[kept], np.nan)


def trajectory_csv(host: Host, run: FreshRun) -> str:
    return csv_text(*trajectory_rows(host, run))


def trajectory_rows(host: Host, run: FreshRun) -> tuple[list[str], Iterator[Row]]:
    """A header, and for each sample its time, the outputs then, and the inputs just before."""
    grid, initial, inputs = host.started.grid, run.initial, host.model.inputs
    taken = {"step", "time", *inputs.names}
    names = [f"output.{name}" if name in taken else name for name in host.outputs]

    def rows() -> Iterator[Row]:
        if initial:
            parameter_set = inputs.parameter_set(run.codes[0])
            unset = [None] * (len(inputs.names) - len(parameter_set))
            yield [None, 0.0, *parameter_set, *unset, *(initial.get(name) for name in host.outputs)]
        for number, sample in enumerate(run.samples):
            step = number // grid.samples_a_step
            before = run.codes[max(step - 1, 0)]
            values = inputs.during(before, run.codes[step], number, grid.samples_a_step).values()
            yield [step, grid.time(number + 1), *values, *sample.tolist()]

    return ["step", "time", *inputs.names, *names], rows()
