"""A scenario in a few words."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from slfvflow.scenarios.inputs import InputSpace, Value, spell

_MOST_DEPARTURES = 30


def input_columns(inputs: InputSpace, codes: Iterable[int]) -> dict[str, list[Value]]:
    rows = [inputs.values[code] for code in codes]
    return {name: [row[n] for row in rows] for n, name in enumerate(inputs.names)}


def describe(inputs: InputSpace, codes: Iterable[int]) -> str:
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
