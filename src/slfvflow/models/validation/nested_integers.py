"""Whether a Python model tells the integers within a list or a mapping from the same floats.

`np.array([0, 0])` holds integers, and cuts off the fraction of whatever is stored in it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from slfvflow.models.comparison import first_difference
from slfvflow.models.model import FreshRun, Model
from slfvflow.models.processes.host import Host
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError

_ROUNDING = 1e-6
_MOST_PARAMETERS = 8


def parameters_that_differ_as_floats(host: Host, scenarios: list[Ints]) -> Iterator[str]:
    """The host is left with its own model."""
    model, config = host.model, host.model.config
    retyped = {
        name: _as_floats(value)
        for name, value in config.parameters.items()
        if isinstance(value, list | dict) and repr(_as_floats(value)) != repr(value)
    }
    if not (config.python and retyped):
        return
    tolerance, runs = max(config.tolerance, _ROUNDING), _runs(host, model, scenarios)
    for name, value in list(retyped.items())[:_MOST_PARAMETERS]:
        other = config.model_copy(update={"parameters": config.parameters | {name: value}})
        pairs = zip(runs, _runs(host, replace(model, config=other), scenarios), strict=False)
        # A model that fails on floats, as on an index, needs its integers.
        finished = ((a, b) for a, b in pairs if not (a.cause or b.cause))
        if any(first_difference(a.samples, b.samples, tolerance) for a, b in finished):
            yield name
    host.switch_to(model)


def _runs(host: Host, model: Model, scenarios: list[Ints]) -> list[FreshRun]:
    host.switch_to(model)
    with suppress(UserError):
        return [host.run_afresh(codes) for codes in scenarios]
    return []


def _as_floats(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_floats(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_as_floats, value))
    return float(value) if type(value) is int and abs(value) < 2**31 else value
