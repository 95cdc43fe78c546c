"""Cut the scenarios into slices that this machine can plan."""

import math
import os
from itertools import count

import numpy as np
import psutil

from slfvflow.config.campaign_keys import MOST_SLICES, Balance
from slfvflow.config.stage_settings import SliceSettings
from slfvflow.results.records import Cuts
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.scenarios.slicing import cut, shortest_steps
from slfvflow.support import wording
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError
from slfvflow.support.machine import usable_memory

_BYTES_PER_SCENARIO = 140
_BYTES_PER_RUN = 16
_BYTES_PER_NAME = 300
_MOST_SLICE_BYTES = 32 * 10**9
"""Keeps a slice's runs and nodes within 32-bit indices."""
_ROOT_DIVISOR = 3
_MOST_REPEATED_SHARE = 0.05
_AUTO_SLICE_BYTES = 60_000_000
_BYTES_WORTH_PROBING = 200_000_000
_PROBES, _PROBE_STEPS = 8, 100_000


def cut_slices(scenarios: ScenarioSet, settings: SliceSettings) -> Cuts:
    each = bytes_per_scenario(scenarios)
    if settings.slices == "auto":
        cuts = _auto_cuts(scenarios, settings.balance, each)
    else:
        # Balancing by cost can take a pass over the set, so refuse the hopeless case before it.
        require_room(ceil_div(scenarios.count, settings.slices), each, settings.slices)
        cuts = cut(scenarios, settings.slices, settings.balance)
    largest = int(np.diff(cuts).max())
    require_room(largest, each, len(cuts) - 1)
    return Cuts(cuts=cuts.tolist(), slice_bytes=Cuts.PROCESS_BYTES + largest * each)


def auto_slices(scenarios: ScenarioSet) -> int:
    """By the set alone, so that one config gives the same campaigns on every machine.

    A million scenarios give 34 slices. Each cut repeats at most the steps of a scenario, and costs
    a start of the model. A run that needs more pieces splits the slices into shards.
    """
    # A third of the cube root, in whole numbers, since machines round a root differently.
    by_size = next(n for n in count(1) if (_ROOT_DIVISOR * n) ** 3 >= scenarios.count)
    repeatable_steps = _MOST_REPEATED_SHARE * shortest_steps(scenarios)
    return min(by_size, 1 + int(repeatable_steps / scenarios.horizon))


def _auto_cuts(scenarios: ScenarioSet, balance: Balance, bytes_each: int) -> Longs:
    most_scenarios = max(1, _AUTO_SLICE_BYTES // bytes_each)
    most_slices = min(MOST_SLICES, scenarios.count)
    slices = max(auto_slices(scenarios), math.ceil(scenarios.count / most_scenarios))
    while True:
        cuts = cut(scenarios, min(slices, most_slices), balance)
        # Slices of equal cost can differ much in size.
        if slices >= most_slices or np.diff(cuts).max() <= 2 * most_scenarios:
            return cuts
        slices *= 2


def require_room(scenarios: int, bytes_each: int, slices: int) -> None:
    # On a cluster, planning is another job, which asks for the memory that it needs.
    memory = psutil.virtual_memory().total if "SLURM_JOB_ID" in os.environ else usable_memory()
    room = max(min(memory, _MOST_SLICE_BYTES) - Cuts.PROCESS_BYTES, memory // 10)
    if (needed := scenarios * bytes_each) > room:
        # Twice the bare minimum: slices of equal cost are not of equal size.
        enough = math.ceil(2 * slices * needed / room)
        advice = f"set campaigns.slices to {enough} or more"
        raise UserError(
            f"a slice of {scenarios:,} scenarios takes about {wording.size(needed)} to plan, and "
            f"this machine allows {wording.size(room)}; "
            + (advice if enough <= MOST_SLICES else "verify a sample with scenarios.sample")
        )


def bytes_per_scenario(scenarios: ScenarioSet) -> int:
    at_most = _BYTES_PER_SCENARIO + scenarios.horizon * _BYTES_PER_RUN + _BYTES_PER_NAME
    if scenarios.count * at_most < _BYTES_WORTH_PROBING:
        return at_most
    size = min(scenarios.count, max(16, _PROBE_STEPS // scenarios.horizon))
    starts = {(scenarios.count - size) * n // (_PROBES - 1) for n in range(_PROBES)}
    probes = [scenarios.slice(start, start + size) for start in starts]
    runs = sum(len(probe.suffixes.run_starts) for probe in probes) / (size * len(probes))
    named = not isinstance(probes[0].labels, range | np.ndarray)
    name_bytes = _BYTES_PER_NAME if named else 0
    return math.ceil(_BYTES_PER_SCENARIO + runs * _BYTES_PER_RUN + name_bytes)
