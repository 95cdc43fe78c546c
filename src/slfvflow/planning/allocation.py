"""Choose where each scenario starts, by allocating memory after the fact.

A scenario can start from an ancestor only if that state has been kept since the ancestor was last
seen, which takes a slot of memory for that whole interval. Every interval ends now, so all that
matters about a slot is since when it has been idle, and the best slot for an interval is the one
that fell idle last before it began.

Holding a slot has a cost for each scenario that it lasts. Of the ancestors that fit, a scenario
takes the one whose depth, less that cost, is greatest. A forecast, which is an earlier route, says
which branch points a later scenario will load. Those are held anyway, so loading one costs nothing,
and passing one saves what it has cost so far.

One slot is set aside for the base: an ancestor of every scenario still to come.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import LOAD, OUTPUT, STORE
from slfvflow.planning.route import Route
from slfvflow.planning.tree import ORIGIN, Tree, nearest_point
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import inlined, kernel

_NEVER = -1


class Terms(NamedTuple):
    memory: int
    holding_cost: float
    """The price, in steps, of holding a slot for the time of one scenario."""
    store: float
    """The price of a STORE, in steps."""


class _Points(NamedTuple):
    seen: Ints
    """The position at which each branch point was last passed or loaded."""
    loaded: Bools
    """Whether it was loaded then, so that keeping it takes no new STORE."""
    awaited: Bools


@kernel
def deepest_seen(tree: Tree, order: Ints) -> Ints:
    """With memory and STOREs free, each scenario starts from its deepest known branch point."""
    loads = np.empty(len(order), np.int32)
    seen = np.zeros(tree.points, np.bool_)
    seen[ORIGIN] = True
    for now in range(len(order)):
        point = nearest_point(tree, order, now, 1)
        while not seen[point]:
            seen[point] = True
            point = tree.parent[point]
        loads[now] = point
    return loads


@kernel
def allocate(tree: Tree, order: Ints, bases: Ints, terms: Terms, forecast: Route) -> Ints:
    """The branch point from which the scenario at each position starts."""
    loads = np.empty(len(order), np.int32)
    points = _Points(
        seen=np.full(tree.points, _NEVER, np.int32),
        loaded=np.zeros(tree.points, np.bool_),
        awaited=np.zeros(tree.points, np.bool_),
    )
    # A union-find: idle[p] == p if a slot has been idle since position p, or else an earlier
    # position. Position 0 stands for the slots never used. No interval fits before `oldest`.
    idle = np.zeros(len(order), np.int32)
    unused = terms.memory - 1
    oldest = 0 if unused else len(order)
    base, read = ORIGIN, 0

    for now in range(len(order)):
        read = _follow(forecast, read, points.awaited)
        nearest = nearest_point(tree, order, now, 1)
        prefetch(points.seen, tree.parent[tree.points + order[min(now + 4, len(order) - 1)]])
        start = loads[now] = _choose(tree, points, terms, (nearest, base), (oldest, now))
        idle[now] = max(now - 1, 0)
        if start != base:
            idle[now] = now
            unused -= _take_slot(idle, points.seen[start])
            while unused == 0 and (oldest == 0 or idle[oldest] != oldest):
                oldest += 1
        _pass_down(tree, points, (nearest, start), now)
        for deeper in (bases[now], bases[now + 1]):
            base = deeper if points.seen[deeper] == now else base
    return loads


@inlined
def _follow(forecast: Route, index: int, awaited: Bools) -> int:
    """Read the forecast to the end of its next scenario, noting what it holds."""
    while index < len(forecast.opcodes) and forecast.opcodes[index] != OUTPUT:
        if forecast.opcodes[index] != LOAD:
            awaited[forecast.nodes[index]] = forecast.opcodes[index] == STORE
        index += 1
    return index + 1


@inlined
def _choose(
    tree: Tree, points: _Points, terms: Terms, path: tuple[int, int], window: tuple[int, int]
) -> int:
    (point, base), (oldest, now) = path, window
    choice, best, saved = base, -np.inf, 0.0
    # A point that cannot beat the best by its depth seldom does by what is saved above it.
    while point != base and tree.depth[point] + saved > best:
        if points.seen[point] != _NEVER:
            holding_cost = terms.holding_cost * (now - points.seen[point])
            store = 0.0 if points.loaded[point] else terms.store
            worth = tree.depth[point] + saved
            if points.awaited[point]:
                saved += holding_cost + store - terms.store
            else:
                worth -= holding_cost + store
            if worth > best and points.seen[point] >= oldest:
                choice, best = point, worth
        point = tree.parent[point]
    return base if point == base and tree.depth[base] + saved >= best else choice


@inlined
def _take_slot(idle: Ints, since: int) -> bool:
    """Take the slot that fell idle last before `since`. Had it never been used?"""
    while idle[since] != since:
        idle[since] = idle[idle[since]]
        since = idle[since]
    idle[since] = max(since - 1, 0)
    return since == 0


@inlined
def _pass_down(tree: Tree, points: _Points, path: tuple[int, int], now: int) -> None:
    point, start = path
    while point != start:
        points.seen[point], points.loaded[point] = now, False
        point = tree.parent[point]
    points.seen[start], points.loaded[start] = now, True


@kernel
def common_bases(tree: Tree, order: Ints, worth: Bools) -> Ints:
    """The deepest branch point worth storing above all the scenarios from each position on."""
    bases = np.empty(len(order) + 1, np.int32)
    base = tree.parent[tree.points + order[-1]]
    for now in range(len(order) - 1, -1, -1):
        point = base if tree.parent[base] == ORIGIN else nearest_point(tree, order, now, -1)
        while point != base or not worth[base]:
            if tree.depth[point] > tree.depth[base]:
                point = tree.parent[point]
            else:
                base = tree.parent[base]
        bases[now] = base
    bases[-1] = bases[-2]
    return bases
