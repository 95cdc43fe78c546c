"""A route: a campaign in terms of the tree, before its RUNs are filled in.

A route's STORE and OUTPUT mean: run down to this node, then store or output there.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, STORE
from slfvflow.campaign.tally import memory_use
from slfvflow.planning.tree import ORIGIN, Tree, nearest_point
from slfvflow.support.arrays import Bytes, Ints
from slfvflow.support.kernels import inlined, kernel


class Route(NamedTuple):
    opcodes: Bytes
    nodes: Ints

    def peak_memory(self) -> int:
        return memory_use(self.opcodes)[2]


@inlined
def put(route: Route, index: int, opcode: int, node: int) -> None:
    route.opcodes[index] = opcode
    route.nodes[index] = node


@kernel
def route_from_loads(tree: Tree, order: Ints, loads: Ints) -> Route:
    """The leanest route in which the scenario at position `p` starts from branch point `loads[p]`.

    Working backwards, a branch point is stored when it is last passed before a LOAD of it, and
    freed straight after its last LOAD. The first scenario starts from the origin, with no LOAD.
    """
    # Each scenario has an OUTPUT, and at most one LOAD with the STORE and FREE that it needs.
    route = Route(np.empty(4 * len(order), np.uint8), np.empty(4 * len(order), np.int32))
    awaited = np.zeros(tree.points, np.bool_)
    index = len(route.nodes)
    for position in range(len(order) - 1, -1, -1):
        leaf, start = tree.points + order[position], loads[position]
        put(route, index := index - 1, OUTPUT, leaf)
        point = nearest_point(tree, order, position, -1)
        while point != start:
            if awaited[point]:
                awaited[point] = False
                put(route, index := index - 1, STORE, point)
            point = tree.parent[point]
        if position:
            if not awaited[start]:
                awaited[start] = True
                put(route, index := index - 1, FREE, start)
            put(route, index := index - 1, LOAD, start)
    if awaited[ORIGIN]:
        put(route, index := index - 1, STORE, ORIGIN)
    return Route(route.opcodes[index:], route.nodes[index:])


def loads_of(route: Route) -> Ints:
    """The branch point from which each scenario of `route` starts."""
    return np.concatenate([[ORIGIN], route.nodes[route.opcodes == LOAD]], dtype=np.int32)
