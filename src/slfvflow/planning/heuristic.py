"""The planner of Mancini, Melatti and Tronci (IEEE TSE 2023), which does not look ahead.

A fork passed with scenarios still to come below it is stored while there is room. With memory
full it replaces the stored fork of smallest gap (depth less its parent's depth), if its own gap is
larger. The root is never replaced. Among equal gaps, the fork stored last goes first.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, STORE
from slfvflow.planning.route import Route, put
from slfvflow.planning.tree import ORIGIN, Tree, nearest_fork, root_of
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.kernels import inlined, kernel


class _Shelf(NamedTuple):
    """The forks that may be replaced, in a stack for each gap. A freed fork leaves lazily."""

    top: Ints
    under: Ints
    stored: Bools


@kernel
def plan_heuristic(tree: Tree, order: Ints, memory: int) -> Route:
    # A replaced fork may be stored again later, so the route's length has no simple bound.
    route = Route(np.empty(0, np.uint8), np.empty(0, np.int32))
    widest = tree.depth.max()
    shelf = _Shelf(
        np.zeros(widest + 1, np.int32),
        np.zeros(tree.forks, np.int32),
        np.zeros(tree.forks, np.bool_),
    )
    to_come = tree.below.copy()
    path = np.empty(widest + 2, np.int32)
    root, held, smallest, index = root_of(tree), 0, widest, 0

    for position, rank in enumerate(order):
        if index + 2 * len(path) + 2 > len(route.nodes):
            route = _grown(route, 4 * len(order) + 2 * len(path) + 2)
        fork, passed = nearest_fork(tree, order, position, 1), 0
        while fork != ORIGIN and not shelf.stored[fork]:
            to_come[fork] -= 1
            path[passed] = fork
            fork, passed = tree.parent[fork], passed + 1
        if fork != ORIGIN:
            index = _append(route, index, LOAD, fork)
        while fork != ORIGIN:
            to_come[fork] -= 1
            if to_come[fork] == 0 and shelf.stored[fork]:
                shelf.stored[fork], held = False, held - 1
                index = _append(route, index, FREE, fork)
            fork = tree.parent[fork]

        for fork in path[:passed][::-1]:
            if to_come[fork] == 0:
                break
            gap = tree.depth[fork] - tree.depth[tree.parent[fork]]
            if held == memory:
                smallest = _smallest_gap(shelf, smallest, gap)
                if smallest >= gap:
                    continue
                victim = shelf.top[smallest]
                shelf.top[smallest] = shelf.under[victim]
                shelf.stored[victim], held = False, held - 1
                index = _append(route, index, FREE, victim)
            shelf.stored[fork], held = True, held + 1
            index = _append(route, index, STORE, fork)
            if fork != root:
                shelf.under[fork], shelf.top[gap] = shelf.top[gap], fork
                smallest = min(smallest, gap)
        index = _append(route, index, OUTPUT, tree.forks + rank)
    return Route(route.opcodes[:index], route.nodes[:index])


@inlined
def _smallest_gap(shelf: _Shelf, gap: int, limit: int) -> int:
    """The smallest gap from `gap` on with a stored fork on top, searching only below `limit`."""
    while gap < limit and not shelf.stored[shelf.top[gap]]:
        if shelf.top[gap] == ORIGIN:
            gap += 1
        else:
            shelf.top[gap] = shelf.under[shelf.top[gap]]
    return gap


@inlined
def _append(route: Route, index: int, opcode: int, node: int) -> int:
    put(route, index, opcode, node)
    return index + 1


@kernel
def _grown(route: Route, more: int) -> Route:
    return Route(
        np.concatenate((route.opcodes, np.empty(more, np.uint8))),
        np.concatenate((route.nodes, np.empty(more, np.int32))),
    )
