"""The tree of shared prefixes: a leaf for each scenario, and a branch point wherever two part."""

from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, kernel

ORIGIN = 0
"""The initial state, at depth 0. Its only child is the root: the prefix that all share."""


class Tree(NamedTuple):
    """Branch points come first, in their order of discovery; scenario `i` is node `points + i`.

    A scenario that is a prefix of another is a leaf at the same depth as its parent.
    """

    parent: Ints
    depth: Ints
    last_run: Ints
    """The run of the slice's suffixes that holds the last step of the node's prefix."""
    below: Ints
    """The number of scenarios below each branch point."""
    bottom_up: Ints
    """The branch points, each straight after all those below it. The origin is left out."""
    points: int
    """The number of branch points."""


def build_tree(suffixes: Suffixes) -> Tree:
    points = _count_points(suffixes)
    # Planners visit nodes at random, so a node's fields lie together: one cache miss, not several.
    parent, depth, last_run, below = np.zeros((points + len(suffixes.horizons), 4), np.int32).T
    tree = Tree(parent, depth, last_run, below[:points], np.empty(points - 1, np.int32), points)
    _link(suffixes, tree)
    return tree


@inlined
def nearest_point(tree: Tree, order: Ints, position: int, direction: int) -> int:
    """The parent of the scenario at `position`, for loops over the order in either direction."""
    if 0 <= position + 16 * direction < len(order):
        prefetch(tree.parent, tree.points + order[position + 16 * direction])
        prefetch(tree.parent, tree.parent[tree.points + order[position + 8 * direction]])
    return int(tree.parent[tree.points + order[position]])


@kernel
def _link(suffixes: Suffixes, tree: Tree) -> None:
    """One pass in lexicographic order, keeping the points on the latest scenario's path open."""
    parent, depth, last_run, below, bottom_up, points = tree
    count = len(suffixes.horizons)
    open_points = np.zeros(points, np.int32)
    top, made, closed = 0, 1, 0

    for rank in range(count):
        node, size = points + rank, 1
        depth[node] = suffixes.horizons[rank]
        last_run[node] = suffixes.offsets[rank + 1] - 1
        shared = suffixes.run_starts[suffixes.offsets[rank + 1]] if rank + 1 < count else -1
        while top and depth[open_points[top]] > shared:
            point = open_points[top]
            parent[node] = bottom_up[closed] = point
            below[point] += size
            node, size, top, closed = point, below[point], top - 1, closed + 1
        if shared >= 0 and (top == 0 or depth[open_points[top]] < shared):
            depth[made] = shared
            last_run[made] = _run_before(suffixes, last_run[node], shared)
            top += 1
            open_points[top] = made
            made += 1
        parent[node] = open_points[top]
        below[open_points[top]] += size


@inlined
def root_of(tree: Tree) -> int:
    """The prefix that all scenarios share, or the origin if there is only one scenario."""
    return tree.bottom_up[-1] if tree.points > 1 else ORIGIN


@kernel
def _count_points(suffixes: Suffixes) -> int:
    open_depths = np.full(len(suffixes.horizons), -1, np.int32)
    top, points = 0, 1
    for rank in range(1, len(suffixes.horizons)):
        shared = suffixes.run_starts[suffixes.offsets[rank]]
        while open_depths[top] > shared:
            top -= 1
        if open_depths[top] < shared:
            top, points = top + 1, points + 1
            open_depths[top] = shared
    return points


@inlined
def _run_before(suffixes: Suffixes, run: int, depth: int) -> int:
    while run and suffixes.run_starts[run] >= depth:
        run -= 1
    return run
