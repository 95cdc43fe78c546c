"""Turn a route into commands: fill in the RUNs, and give the stored states small ids."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Block
from slfvflow.planning.route import Route
from slfvflow.planning.tree import ORIGIN, Tree
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints
from slfvflow.support.kernels import inlined, lean_kernel, prefetch

COMMANDS_PER_BLOCK = 1 << 17


class _Speller(NamedTuple):
    """What carries over from one block to the next."""

    ids: Ints
    """The id of each stored fork."""
    spare_ids: Ints
    """A stack of unused ids, from index `held` up."""
    inputs: Ints
    steps: Ints
    """Scratch for the RUNs of one descent, last first."""


class _Place(NamedTuple):
    stop: int
    node: int
    held: int


def spell(route: Route, tree: Tree, suffixes: Suffixes) -> Iterator[Block]:
    horizon = int(suffixes.horizons.max())
    speller = _Speller(
        ids=np.empty(tree.forks, np.int32),
        spare_ids=np.arange(tree.forks, dtype=np.int32),
        inputs=np.empty(horizon + 1, np.int32),
        steps=np.empty(horizon + 1, np.int32),
    )
    place = _Place(stop=0, node=ORIGIN, held=0)
    while place.stop < len(route.nodes):
        room = COMMANDS_PER_BLOCK + horizon + 1
        empty = Block(np.empty(room, np.uint8), *np.empty((4, room), np.int32))
        (runs, uses, outputs), place = _spell_block(route, tree, suffixes, speller, place, empty)
        opcodes, inputs, steps, states, ranks = empty
        total = runs + uses + outputs
        yield Block(opcodes[:total], inputs[:runs], steps[:runs], states[:uses], ranks[:outputs])


@lean_kernel
def _spell_block(
    route: Route, tree: Tree, suffixes: Suffixes, speller: _Speller, place: _Place, block: Block
) -> tuple[tuple[int, int, int], _Place]:
    """Returns how many RUNs, commands on states and OUTPUTs it wrote, and where it got to."""
    opcodes, run_inputs, run_steps, states, ranks = block
    stop, here, held = place
    runs = uses = outputs = 0

    while stop < len(route.nodes) and runs + uses + outputs < COMMANDS_PER_BLOCK:
        _look_ahead(route, stop, tree, suffixes, speller)
        opcode, node = route.opcodes[stop], route.nodes[stop]
        if opcode in (STORE, OUTPUT):
            for n in range(_descend(tree, suffixes, speller, here, node), 0, -1):
                opcodes[runs + uses + outputs] = RUN
                run_inputs[runs], run_steps[runs] = speller.inputs[n], speller.steps[n]
                runs += 1
        opcodes[runs + uses + outputs] = opcode
        if opcode == OUTPUT:
            ranks[outputs] = node - tree.forks
            outputs += 1
        else:
            if opcode == STORE:
                speller.ids[node] = speller.spare_ids[held]
                held += 1
            elif opcode == FREE:
                held -= 1
                speller.spare_ids[held] = speller.ids[node]
            states[uses] = speller.ids[node]
            uses += 1
        if opcode in (STORE, LOAD):
            here = node
        stop += 1

    return (runs, uses, outputs), _Place(stop, here, held)


@inlined
def _look_ahead(route: Route, stop: int, tree: Tree, suffixes: Suffixes, speller: _Speller) -> None:
    """In random order nearly every read would miss the cache; start them early."""
    if stop + 32 < len(route.nodes):
        prefetch(tree.parent, route.nodes[stop + 32])
        node = route.nodes[stop + 16]
        prefetch(tree.parent, tree.parent[node])
        prefetch(speller.ids, min(node, tree.forks))
        prefetch(suffixes.run_starts, tree.last_run[node] - 2)
        prefetch(suffixes.run_inputs, tree.last_run[node])


@inlined
def _descend(tree: Tree, suffixes: Suffixes, speller: _Speller, top: int, node: int) -> int:
    """Write the RUNs from `top` down to `node` into the scratch, from index 1. Returns how many."""
    count, code, end = 0, -1, tree.depth[node]
    while node != top:
        run, node = tree.last_run[node], tree.parent[node]
        while end > tree.depth[node]:
            start = max(suffixes.run_starts[run], tree.depth[node])
            if suffixes.run_inputs[run] != code:
                count, code = count + 1, suffixes.run_inputs[run]
                speller.inputs[count], speller.steps[count] = code, 0
            speller.steps[count] += end - start
            run, end = run - 1, start
    return count
