"""Which branch points are worth a STORE, if memory is no object.

With enough memory a campaign runs, once, the way to each stored point and to each leaf from its
nearest stored ancestor. That cost does not depend on the order, and a pass up the tree and a pass
down find the set of points that makes it least.
"""

import numpy as np

from slfvflow.planning.tree import ORIGIN, Tree
from slfvflow.support.arrays import Bools
from slfvflow.support.kernels import kernel

REACH = 64
"""The most branch points from one stored to the next. It bounds the work on very deep trees."""


@kernel
def worth_storing(tree: Tree, store: float) -> Bools:
    """`store` is the price of a STORE in steps. The origin and the root are always worth it."""
    level = np.zeros(tree.points, np.int32)
    for point in tree.bottom_up[::-1]:
        level[point] = level[tree.parent[point]] + 1
    leaves = np.zeros(tree.points, np.int32)
    for leaf in range(tree.points, len(tree.parent)):
        leaves[tree.parent[leaf]] += 1

    # subtrees[level, k]: the cost of the finished points just below the open one of that level, if
    # the nearest stored point is k levels above that one. Leaves' depths are left out throughout.
    # store_from[point]: it is worth storing if that k is this or more.
    subtrees = np.zeros((level.max() + 1, REACH + 1))
    store_from = np.full(tree.points, REACH, np.int32)
    for point in tree.bottom_up:
        own, above = subtrees[level[point]], subtrees[level[point] - 1]
        stored = store + own[0] + (1 - leaves[point]) * tree.depth[point]
        ancestor = point
        for k in range(1, min(level[point], REACH) + 1):
            ancestor = tree.parent[ancestor]
            if_stored = stored - tree.depth[ancestor]
            if_not = own[k] - leaves[point] * tree.depth[ancestor]
            if if_stored < if_not:
                store_from[point] = min(store_from[point], k)
            above[k - 1] += if_stored if k >= store_from[point] else if_not
        own[:] = 0

    worth = np.ones(tree.points, np.bool_)
    distance = np.zeros(tree.points, np.int32)
    for point in tree.bottom_up[::-1]:
        levels_up = distance[tree.parent[point]] + 1
        worth[point] = levels_up >= store_from[point] or tree.parent[point] == ORIGIN
        distance[point] = 0 if worth[point] else levels_up
    return worth
