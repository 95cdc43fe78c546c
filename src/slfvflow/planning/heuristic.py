"""The planner of Mancini, Melatti and Tronci (IEEE TSE 2023), which does not look ahead.

A branch point passed with scenarios still to come below it is stored while there is room. With
memory full it replaces the stored one of smallest gap (depth less its parent's depth), if its own
gap is larger. The root is never replaced. Among equal gaps, the one stored last goes first.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, STORE
from slfvflow.planning.route import Route, put
from slfvflow.planning.tree import ORIGIN, Tree, nearest_point, root_of
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.kernels import inlined, kernel


class _Shelf(NamedTuple):
    """The branch points that may be replaced, in a stack for each gap. Freed ones leave lazily."""

    top: Ints
    under: Ints
    stored: Bools


@kernel
def plan_heuristic(tree: Tree, order: Ints, memory: int) -> Route:
    # A replaced branch point may be stored again later, so the route's length has no simple bound.
    route = Route(np.empty(0, np.uint8), np.empty(0, np.int32))
    widest = tree.depth.max()
    shelf = _Shelf(
        np.zeros(widest + 1, np.int32),
        np.zeros(tree.points, np.int32),
        np.zeros(tree.points, np.bool_),
    )
    to_come = tree.below.copy()
    path = np.empty(widest + 2, np.int32)
    root, held, smallest, index = root_of(tree), 0, widest, 0

    for position, rank in enumerate(order):
        if index + 2 * len(path) + 2 > len(route.nodes):
            route = _grown(route, 4 * len(order) + 2 * len(path) + 2)
        point, passed = nearest_point(tree, order, position, 1), 0
        while point != ORIGIN and not shelf.stored[point]:
            to_come[point] -= 1
            path[passed] = point
            point, passed = tree.parent[point], passed + 1
        if point != ORIGIN:
            index = _append(route, index, LOAD, point)
        while point != ORIGIN:
            to_come[point] -= 1
            if to_come[point] == 0 and shelf.stored[point]:
                shelf.stored[point], held = False, held - 1
                index = _append(route, index, FREE, point)
            point = tree.parent[point]

        for point in path[:passed][::-1]:
            if to_come[point] == 0:
                break
            gap = tree.depth[point] - tree.depth[tree.parent[point]]
            if held == memory:
                smallest = _smallest_gap(shelf, smallest, gap)
                if smallest >= gap:
                    continue
                victim = shelf.top[smallest]
                shelf.top[smallest] = shelf.under[victim]
                shelf.stored[victim], held = False, held - 1
                index = _append(route, index, FREE, victim)
            shelf.stored[point], held = True, held + 1
            index = _append(route, index, STORE, point)
            if point != root:
                shelf.under[point], shelf.top[gap] = shelf.top[gap], point
                smallest = min(smallest, gap)
        index = _append(route, index, OUTPUT, tree.points + rank)
    return Route(route.opcodes[:index], route.nodes[:index])


@inlined
def _smallest_gap(shelf: _Shelf, gap: int, limit: int) -> int:
    """The smallest gap from `gap` on with a stored point on top, searching only below `limit`."""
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
