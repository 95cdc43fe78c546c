"""Cut the scenarios into slices that this machine can plan."""

import math
import os

import numpy as np
import psutil

from slfvflow.config.campaign_keys import MOST_SLICES
from slfvflow.config.digests import SliceSettings
from slfvflow.results.folder import Results
from slfvflow.results.records import Cuts
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.scenarios.slicing import cut
from slfvflow.support import wording
from slfvflow.support.errors import UserError
from slfvflow.support.machine import usable_memory

PROCESS_BYTES = 300_000_000
_BYTES_PER_SCENARIO = 140
_BYTES_PER_RUN = 16
_BYTES_PER_NAME = 300
_MOST_SLICE_BYTES = 32 * 10**9
"""Keeps a slice's runs and nodes within 32-bit indices."""
_PROBES, _PROBE_STEPS = 8, 100_000


def cut_slices(results: Results, settings: SliceSettings) -> None:
    scenarios = open_scenarios(results)
    each = bytes_per_scenario(scenarios)
    # Balancing by cost can take a pass over the set, so refuse the hopeless case before it.
    require_room(-(-scenarios.count // settings.slices), each, settings.slices)
    cuts = cut(scenarios, settings.slices, settings.balance)
    largest = int(np.diff(cuts).max())
    require_room(largest, each, settings.slices)
    Cuts(cuts=cuts.tolist(), slice_bytes=PROCESS_BYTES + largest * each).write(results.cuts)


def require_room(scenarios: int, bytes_each: int, slices: int) -> None:
    # On a cluster, planning is another job, which asks for the memory that it needs.
    memory = psutil.virtual_memory().total if "SLURM_JOB_ID" in os.environ else usable_memory()
    room = max(min(memory, _MOST_SLICE_BYTES) - PROCESS_BYTES, memory // 10)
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
    if scenarios.count * scenarios.horizon < _PROBE_STEPS:  # Too few to be worth a look.
        return _BYTES_PER_SCENARIO + scenarios.horizon * _BYTES_PER_RUN + _BYTES_PER_NAME
    size = min(scenarios.count, max(16, _PROBE_STEPS // scenarios.horizon))
    starts = {(scenarios.count - size) * n // (_PROBES - 1) for n in range(_PROBES)}
    probes = [scenarios.slice(start, start + size) for start in starts]
    runs = sum(len(probe.suffixes.run_starts) for probe in probes) / (size * len(probes))
    named = not isinstance(probes[0].labels, range | np.ndarray)
    return math.ceil(_BYTES_PER_SCENARIO + runs * _BYTES_PER_RUN + named * _BYTES_PER_NAME)
