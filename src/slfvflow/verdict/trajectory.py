"""One scenario's inputs and outputs over time, in words and as a table."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby

from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.support.arrays import Floats, Ints

_MOST_DEPARTURES = 30
_FORMULA = re.compile(r"[=@\t\r]|[-+].*[^\d.eE%+-]", re.DOTALL)


def input_columns(inputs: InputSpace, codes: Ints) -> dict[str, list[Value]]:
    rows = [inputs.values[code] for code in codes.tolist()]
    return {name: [row[n] for row in rows] for n, name in enumerate(inputs.names)}


def describe(inputs: InputSpace, codes: Ints) -> str:
    """Each input's usual value, and the steps at which it has another."""
    return "; ".join(_describe(*column) for column in input_columns(inputs, codes).items())


def _describe(name: str, values: list[Value]) -> str:
    ((usual, _),) = Counter(values).most_common(1)
    departures: list[str] = []
    step = 0
    for value, run in groupby(values):
        first, step = step, step + len(list(run))
        if value != usual:
            steps = f"{first}-{step - 1}" if step - 1 > first else first
            departures.append(f"{spell(value)} at {'' if departures else 'step '}{steps}")
    if (more := len(departures) - _MOST_DEPARTURES) > 0:
        departures[_MOST_DEPARTURES:] = [f"and {more} more"]
    return f"{name}={spell(usual)}" + (f" except {', '.join(departures)}" if departures else "")


def scenario_csv(label: str, inputs: InputSpace, codes: Ints) -> str:
    """A long table, which a study can read back."""
    rows: list[list[Value]] = [[label, n, *inputs.values[code]] for n, code in enumerate(codes)]
    return _csv(["scenario", "step", *inputs.names], rows)


def trajectory_csv(
    inputs: dict[str, list[Value]], outputs: dict[str, Floats], quantum: float
) -> str:
    """A row a step: when it starts, its inputs, and the outputs at its end."""
    taken = {"step", "time", *inputs}
    names = [f"output.{name}" if name in taken else name for name in outputs]
    columns = [*inputs.values(), *(values.tolist() for values in outputs.values())]
    rows = (
        [step, float(f"{step * quantum:.12g}"), *row]
        for step, row in enumerate(zip(*columns, strict=False))
    )
    return _csv(["step", "time", *inputs, *names], rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[Value]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in (header, *rows))
    return text.getvalue()


def _cell(value: Value) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else spell(value)
