"""Write scenarios as a table that a study reads back as the same scenarios."""

from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.support.arrays import Ints
from slfvflow.support.csv_text import csv_text


def scenario_csv(label: str, inputs: InputSpace, codes: Ints) -> str:
    """A long table, which a study can read back."""
    rows: list[list[Value]] = [[label, n, *inputs.values[code]] for n, code in enumerate(codes)]
    return csv_text(["scenario", "step", *inputs.names], rows)
