"""A scenario in a few words."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.support.arrays import typed

_MOST_DEPARTURES = 30


def input_columns(inputs: InputSpace, codes: Iterable[int]) -> dict[str, list[Value]]:
    rows = [inputs.values[code] for code in codes]
    return {name: [row[n] for row in rows] for n, name in enumerate(inputs.names)}


def describe(inputs: InputSpace, codes: Iterable[int]) -> str:
    """Each input's usual value, and the steps at which it has another."""
    return "; ".join(_describe(*column) for column in input_columns(inputs, codes).items())


def _describe(name: str, values: list[Value]) -> str:
    keys = list(map(typed, values))
    ((usual_key, _),) = Counter(keys).most_common(1)
    usual = values[keys.index(usual_key)]
    departures: list[str] = []
    step = 0
    for key, run in groupby(keys):
        first, step = step, step + len(list(run))
        if key != usual_key:
            value = values[first]
            steps = f"{first}-{step - 1}" if step - 1 > first else first
            departures.append(f"{spell(value)} at {'' if departures else 'step '}{steps}")
    if (more := len(departures) - _MOST_DEPARTURES) > 0:
        departures[_MOST_DEPARTURES:] = [f"and {more} more"]
    return f"{name}={spell(usual)}" + (f" except {', '.join(departures)}" if departures else "")
