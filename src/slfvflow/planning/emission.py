"""Turn a route into commands: fill in the RUNs, and give the stored states small ids."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Block
from slfvflow.planning.route import Route
from slfvflow.planning.tree import ORIGIN, Tree
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, lean_kernel

COMMANDS_PER_BLOCK = 1 << 17


class _Emitter(NamedTuple):
    """What carries over from one block to the next."""

    ids: Ints
    """The id of each stored branch point."""
    spare_ids: Ints
    """A stack of unused ids, from index `held` up."""
    inputs: Ints
    steps: Ints
    """Scratch for the RUNs of one descent, last first."""


class _Position(NamedTuple):
    stop: int
    node: int
    held: int


def emit(route: Route, tree: Tree, suffixes: Suffixes) -> Iterator[Block]:
    horizon = int(suffixes.horizons.max())
    emitter = _Emitter(
        ids=np.empty(tree.points, np.int32),
        spare_ids=np.arange(tree.points, dtype=np.int32),
        inputs=np.empty(horizon + 1, np.int32),
        steps=np.empty(horizon + 1, np.int32),
    )
    place = _Position(stop=0, node=ORIGIN, held=0)
    while place.stop < len(route.nodes):
        room = COMMANDS_PER_BLOCK + horizon + 1
        empty = Block(np.empty(room, np.uint8), *np.empty((4, room), np.int32))
        (runs, uses, outputs), place = _emit_block(route, tree, suffixes, emitter, place, empty)
        opcodes, inputs, steps, states, ranks = empty
        total = runs + uses + outputs
        yield Block(opcodes[:total], inputs[:runs], steps[:runs], states[:uses], ranks[:outputs])


@lean_kernel
def _emit_block(
    route: Route, tree: Tree, suffixes: Suffixes, emitter: _Emitter, place: _Position, block: Block
) -> tuple[tuple[int, int, int], _Position]:
    """Returns how many RUNs, commands on states and OUTPUTs it wrote, and where it got to."""
    opcodes, run_inputs, run_steps, states, ranks = block
    stop, here, held = place
    runs = uses = outputs = 0

    while stop < len(route.nodes) and runs + uses + outputs < COMMANDS_PER_BLOCK:
        _look_ahead(route, stop, tree, suffixes, emitter)
        opcode, node = route.opcodes[stop], route.nodes[stop]
        if opcode in (STORE, OUTPUT):
            for n in range(_descend(tree, suffixes, emitter, here, node), 0, -1):
                opcodes[runs + uses + outputs] = RUN
                run_inputs[runs], run_steps[runs] = emitter.inputs[n], emitter.steps[n]
                runs += 1
        opcodes[runs + uses + outputs] = opcode
        if opcode == OUTPUT:
            ranks[outputs] = node - tree.points
            outputs += 1
        else:
            if opcode == STORE:
                emitter.ids[node] = emitter.spare_ids[held]
                held += 1
            elif opcode == FREE:
                held -= 1
                emitter.spare_ids[held] = emitter.ids[node]
            states[uses] = emitter.ids[node]
            uses += 1
        if opcode in (STORE, LOAD):
            here = node
        stop += 1

    return (runs, uses, outputs), _Position(stop, here, held)


@inlined
def _look_ahead(route: Route, stop: int, tree: Tree, suffixes: Suffixes, emitter: _Emitter) -> None:
    """In random order nearly every read would miss the cache; start them early."""
    if stop + 32 < len(route.nodes):
        prefetch(tree.parent, route.nodes[stop + 32])
        node = route.nodes[stop + 16]
        prefetch(tree.parent, tree.parent[node])
        prefetch(emitter.ids, min(node, tree.points))
        prefetch(suffixes.run_starts, tree.last_run[node] - 2)
        prefetch(suffixes.run_inputs, tree.last_run[node])


@inlined
def _descend(tree: Tree, suffixes: Suffixes, emitter: _Emitter, top: int, node: int) -> int:
    """Write the RUNs from `top` down to `node` into the scratch, from index 1. Returns how many."""
    count, code, end = 0, -1, tree.depth[node]
    while node != top:
        run, node = tree.last_run[node], tree.parent[node]
        while end > tree.depth[node]:
            start = max(suffixes.run_starts[run], tree.depth[node])
            if suffixes.run_inputs[run] != code:
                count, code = count + 1, suffixes.run_inputs[run]
                emitter.inputs[count], emitter.steps[count] = code, 0
            emitter.steps[count] += end - start
            run, end = run - 1, start
    return count
