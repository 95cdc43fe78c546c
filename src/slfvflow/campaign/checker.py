"""Replay a campaign without a model, and prove that it plays its slice.

The checker shares nothing with the planners. It stands for a state by the prefix that led to it:
the first scenario with that prefix, and the prefix's length.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Block
from slfvflow.campaign.file import Campaign, DamagedCampaignError
from slfvflow.scenarios.slice import Labels, Slice, Suffixes
from slfvflow.scenarios.trie import DEPTH, OWNER, Branches, advance
from slfvflow.support.arrays import Ints, Longs
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, lean_kernel

_FAULTS = (
    "",
    "is not one of the five",
    "runs a prefix that no scenario of the slice has",
    "stores an id that is in memory",
    "names an id that is not in memory",
    "stores more states than memory allows",
    "outputs a state that is not the scenario it names",
    "outputs a scenario out of turn",
)
_FINE, _UNKNOWN, _ASTRAY, _TAKEN, _ABSENT, _OVERFULL, _MISNAMED, _OUT_OF_TURN = range(len(_FAULTS))
_EMPTY = -1


class _Machine(NamedTuple):
    current: Longs
    stored: Longs
    """A row for each id: owner, depth and run, or _EMPTY."""
    room: Longs
    played: Longs


def check_campaign(campaign: Campaign, scenarios: Slice, order: Ints, memory: int) -> list[Block]:
    """Its blocks, if it plays `scenarios` in `order` and within `memory` states."""
    known = scenarios.inputs.values
    same_inputs = tuple(campaign.input_names) == scenarios.inputs.names and all(
        code < len(known) and known[code] == value for code, value in campaign.input_values.items()
    )
    if not (same_inputs and _same_labels(campaign.labels, scenarios.labels)):
        raise DamagedCampaignError(campaign.path, "it was planned for other scenarios")
    blocks = list(campaign.blocks())
    if fault := find_fault(blocks, scenarios.suffixes, order, memory):
        raise DamagedCampaignError(campaign.path, fault)
    return blocks


def find_fault(blocks: Iterable[Block], suffixes: Suffixes, order: Ints, memory: int) -> str | None:
    count, done = len(suffixes.horizons), 0
    branches = Branches.of(suffixes)
    machine = _Machine(
        current=np.zeros(3, np.int64),
        stored=np.full((count + 1, 3), _EMPTY),
        room=np.array([memory]),
        played=np.zeros(1, np.int64),
    )
    for block in blocks:
        if not _columns_agree(block):
            return f"the commands from number {done + 1} on lack operands"
        fault, index = _replay(block, suffixes, branches, order, machine)
        if fault:
            return f"command {done + index + 1} {_FAULTS[fault]}"
        done += len(block.opcodes)
    played = np.zeros(count, bool)
    played[order[: machine.played[0]]] = True
    if machine.played[0] != count or not played.all():
        return f"it plays {machine.played[0]} of {count} scenarios"
    return None


def _same_labels(ours: Labels, theirs: Labels) -> bool:
    if not (isinstance(ours, range | np.ndarray) or isinstance(theirs, range | np.ndarray)):
        return ours.equals(theirs)
    if isinstance(ours, range) and isinstance(theirs, range):
        return ours == theirs
    return np.array_equal(ours, theirs)


def _columns_agree(block: Block) -> bool:
    counts = np.bincount(block.opcodes, minlength=OUTPUT + 1)
    uses = counts[STORE] + counts[LOAD] + counts[FREE]
    return [*map(len, block[1:])] == [counts[RUN], counts[RUN], uses, counts[OUTPUT]]


@lean_kernel
def _replay(
    block: Block, suffixes: Suffixes, branches: Branches, order: Ints, machine: _Machine
) -> tuple[int, int]:
    runs = uses = outputs = 0
    for index, opcode in enumerate(block.opcodes):
        if opcode == RUN:
            code, steps = block.run_inputs[runs], block.run_steps[runs]
            fault = _FINE if advance(suffixes, branches, machine.current, code, steps) else _ASTRAY
            runs += 1
        elif opcode == OUTPUT:
            _look_ahead(suffixes, branches, order[machine.played[0] :])
            fault = _output(suffixes, order, machine, block.ranks[outputs])
            outputs += 1
        elif opcode < OUTPUT:
            prefetch(machine.stored, block.states[min(uses + 16, len(block.states) - 1)])
            fault = _play_state_command(machine, opcode, block.states[uses])
            uses += 1
        else:
            fault = _UNKNOWN
        if fault:
            return fault, index
    return _FINE, 0


@inlined
def _look_ahead(suffixes: Suffixes, branches: Branches, coming: Ints) -> None:
    """In random order nearly every read would miss the cache; start them early."""
    if len(coming) > 12:
        prefetch(suffixes.horizons, coming[12])
        prefetch(suffixes.offsets, coming[12])
        prefetch(branches.offsets, coming[12])
        run, branch = suffixes.offsets[coming[6]], branches.offsets[coming[6]]
        prefetch(suffixes.run_starts, run - 1)
        prefetch(suffixes.run_inputs, run - 1)
        prefetch(branches.keys, branch - 1)
        prefetch(branches.ranks, branch - 1)


@inlined
def _output(suffixes: Suffixes, order: Ints, machine: _Machine, rank: int) -> int:
    if machine.played[0] == len(order) or order[machine.played[0]] != rank:
        return _OUT_OF_TURN
    machine.played[0] += 1
    arrived = machine.current[OWNER] == rank and machine.current[DEPTH] == suffixes.horizons[rank]
    return _FINE if arrived else _MISNAMED


@inlined
def _play_state_command(machine: _Machine, opcode: int, state: int) -> int:
    if not 0 <= state < len(machine.stored):
        return _OVERFULL if opcode == STORE else _ABSENT
    if (machine.stored[state, OWNER] == _EMPTY) != (opcode == STORE):
        return _TAKEN if opcode == STORE else _ABSENT
    for field in range(3):
        if opcode == LOAD:
            machine.current[field] = machine.stored[state, field]
        else:
            machine.stored[state, field] = machine.current[field] if opcode == STORE else _EMPTY
    machine.room[0] += (opcode == FREE) - (opcode == STORE)
    return _FINE if machine.room[0] >= 0 else _OVERFULL
