"""Catch an FMU that undoes each step unless it is promised that no earlier state will be loaded.

FMI lets a master withhold that promise, as stored states require. Yet some FMUs then stand nearly
still, in every run alike, so no other safeguard would notice.
"""

from collections.abc import Sequence

import numpy as np

from slfvflow.models.processes.host import Host
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.errors import UserError

_SCENARIOS, _STEPS = 2, 4
_CLEAR_CHANGE = 0.1
"""As a share of the range over which an output moves."""
_ROUNDING = 1e-6


def require_indifference_to_promise(host: Host, scenarios: Sequence[Ints]) -> None:
    config = host.model.config
    if config.promise_no_rollback or not (config.fmu or config.system):
        return
    for codes in scenarios[:_SCENARIOS]:
        plain = host.run_afresh(codes[:_STEPS])
        host.promises_no_rollback = True
        try:
            promised = host.run_afresh(codes[:_STEPS])
        finally:
            host.promises_no_rollback = False
        if plain.cause or promised.cause:
            continue
        if place := _clear_difference(plain.samples, promised.samples):
            raise UserError(
                f"{config.label}: '{host.outputs[place[1]]}' is {plain.samples[place]:.4g}, but "
                f"{promised.samples[place]:.4g} if doStep is promised that no earlier state will "
                "be loaded. An FMU may undo its steps without that promise, so set "
                "simulator.promise_no_rollback to true"
            )


def _clear_difference(one: Floats, other: Floats) -> tuple[int, int] | None:
    both = np.nan_to_num(np.stack([one, other]), posinf=0.0, neginf=0.0)
    allowed = _CLEAR_CHANGE * np.ptp(both, axis=(0, 1)) + _ROUNDING * np.abs(both).max(axis=(0, 1))
    places = np.argwhere(np.abs(both[0] - both[1]) > allowed)
    return (int(places[0, 0]), int(places[0, 1])) if len(places) else None
