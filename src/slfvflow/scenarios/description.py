"""A scenario in a few words, in the model's time."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from slfvflow.scenarios.inputs import InputSpace, Value, spell
from slfvflow.support.arrays import typed

_MOST_DEPARTURES = 30
_MOST_DEPARTURES_WITH_STEPS = 2


def input_columns(inputs: InputSpace, codes: Iterable[int]) -> dict[str, list[Value]]:
    rows = [inputs.values[code] for code in codes]
    return {name: [row[n] for row in rows] for n, name in enumerate(inputs.names)}


def describe(inputs: InputSpace, codes: Iterable[int], quantum: float) -> str:
    """Each input's usual value, and when it has another."""
    columns = input_columns(inputs, codes).items()
    return "; ".join(_describe(name, values, quantum) for name, values in columns)


def during(steps: range, quantum: float, with_steps: bool = True) -> str:
    """As in "from 1 to 2 s (steps 2-3)". Steps of a second would only repeat the times."""
    numbers = f"steps {steps[0]}-{steps[-1]}" if len(steps) > 1 else f"step {steps[0]}"
    times = f"from {steps.start * quantum:.12g} to {steps.stop * quantum:.12g} s"
    return f"{times} ({numbers})" if with_steps and quantum != 1 else times


def _describe(name: str, values: list[Value], quantum: float) -> str:
    keys = list(map(typed, values))
    ((usual_key, _),) = Counter(keys).most_common(1)
    departures: list[range] = []
    step = 0
    for key, run in groupby(keys):
        first, step = step, step + len(list(run))
        if key != usual_key:
            departures.append(range(first, step))
    with_steps = len(departures) <= _MOST_DEPARTURES_WITH_STEPS
    phrases = [
        f"{spell(values[steps.start])} {during(steps, quantum, with_steps)}"
        for steps in departures[:_MOST_DEPARTURES]
    ]
    if more := len(departures) - len(phrases):
        phrases.append(f"and {more} more")
    usual = f"{name}={spell(values[keys.index(usual_key)])}"
    return f"{usual} except {', '.join(phrases)}" if phrases else usual
