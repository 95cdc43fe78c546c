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
    return "; ".join(
        _describe(name, values, quantum, name in inputs.ramps) for name, values in columns
    )


def during(steps: range, quantum: float, names_steps: bool = True) -> str:
    """As in "from 1 to 2 s (steps 2-3)"."""
    times = _between(steps.start, steps.stop, quantum)
    return with_steps(times, _numbers(steps), quantum) if names_steps else times


def at_ends_of(steps: range, quantum: float, names_steps: bool = True) -> str:
    """When a ramp has the value of these steps. It has that of step 0 from the start."""
    times = _between(steps.start + 1 if steps.start else 0, steps.stop, quantum)
    return with_steps(times, _numbers(steps), quantum) if names_steps else times


def with_steps(times: str, steps: str, quantum: float) -> str:
    """Steps of a second would only repeat the times."""
    return times if quantum == 1 else f"{times} ({steps})"


def _between(start: int, stop: int, quantum: float) -> str:
    end = f"{stop * quantum:.12g} s"
    return f"at {end}" if start == stop else f"from {start * quantum:.12g} to {end}"


def _numbers(steps: range) -> str:
    return f"steps {steps[0]}-{steps[-1]}" if len(steps) > 1 else f"step {steps[0]}"


def _describe(name: str, values: list[Value], quantum: float, is_ramp: bool) -> str:
    keys = list(map(typed, values))
    ((usual_key, _),) = Counter(keys).most_common(1)
    departures: list[range] = []
    step = 0
    for key, run in groupby(keys):
        first, step = step, step + len(list(run))
        if key != usual_key:
            departures.append(range(first, step))
    names_steps = len(departures) <= _MOST_DEPARTURES_WITH_STEPS
    when = at_ends_of if is_ramp else during
    phrases = [
        f"{spell(values[steps.start])} {when(steps, quantum, names_steps)}"
        for steps in departures[:_MOST_DEPARTURES]
    ]
    if more := len(departures) - len(phrases):
        phrases.append(f"and {more} more")
    if is_ramp and phrases:
        phrases.append("with ramps between")
    usual = f"{name}={spell(values[keys.index(usual_key)])}"
    return f"{usual} except {', '.join(phrases)}" if phrases else usual
