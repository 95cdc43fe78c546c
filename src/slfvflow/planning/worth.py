"""Which forks are worth a STORE, if memory is no object.

With enough memory a campaign runs, once, the way to each stored fork and to each leaf from its
nearest stored ancestor. That cost does not depend on the order, and a pass up the tree and a pass
down find the set of forks that makes it least.
"""

import numpy as np

from slfvflow.planning.tree import ORIGIN, Tree
from slfvflow.support.arrays import Bools
from slfvflow.support.kernels import kernel

REACH = 64
"""The most forks from one stored fork to the next. It bounds the work on very deep trees."""


@kernel
def worth_storing(tree: Tree, store: float) -> Bools:
    """`store` is the price of a STORE in steps. The origin and the root are always worth it."""
    level = np.zeros(tree.forks, np.int32)
    for fork in tree.bottom_up[::-1]:
        level[fork] = level[tree.parent[fork]] + 1
    leaves = np.zeros(tree.forks, np.int32)
    for leaf in range(tree.forks, len(tree.parent)):
        leaves[tree.parent[leaf]] += 1

    # subtrees[level, k]: the cost of the finished forks just below the open fork of that level,
    # if the nearest stored fork is k levels above that one. Leaves' depths are left out throughout.
    subtrees = np.zeros((level.max() + 1, REACH + 1))
    patience = np.full(tree.forks, REACH, np.int32)
    for fork in tree.bottom_up:
        own, above = subtrees[level[fork]], subtrees[level[fork] - 1]
        stored = store + own[0] + (1 - leaves[fork]) * tree.depth[fork]
        ancestor = fork
        for k in range(1, min(level[fork], REACH) + 1):
            ancestor = tree.parent[ancestor]
            if_stored = stored - tree.depth[ancestor]
            if_not = own[k] - leaves[fork] * tree.depth[ancestor]
            if if_stored < if_not:
                patience[fork] = min(patience[fork], k)
            above[k - 1] += if_stored if k >= patience[fork] else if_not
        own[:] = 0

    worth = np.ones(tree.forks, np.bool_)
    distance = np.zeros(tree.forks, np.int32)
    for fork in tree.bottom_up[::-1]:
        levels_up = distance[tree.parent[fork]] + 1
        worth[fork] = levels_up >= patience[fork] or tree.parent[fork] == ORIGIN
        distance[fork] = 0 if worth[fork] else levels_up
    return worth
