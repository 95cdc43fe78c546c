"""Choose where each scenario starts, by booking memory after the fact.

A scenario can start from an ancestor only if that state has been kept since the ancestor was last
seen, which takes a slot of memory for that whole interval. Every interval ends now, so all that
matters about a slot is since when it has been idle, and the best slot for an interval is the one
that fell idle last before it began.

Of the ancestors that fit, a scenario takes the one with the best depth less rent for the interval.
A forecast, which is an earlier route, says which forks a later scenario will load. Those cost
their rent anyway, so loading one is free, and passing one saves the rent paid on it so far.

One slot is set aside for the base: an ancestor of every scenario still to come.
"""

from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import LOAD, OUTPUT, STORE
from slfvflow.planning.route import Route
from slfvflow.planning.tree import ORIGIN, Tree, nearest_fork
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.kernels import inlined, kernel, prefetch

_NEVER = -1


class Terms(NamedTuple):
    memory: int
    rent: float
    """The price, in steps, of holding a slot for the time of one scenario."""
    store: float
    """The price of a STORE, in steps."""


class _Forks(NamedTuple):
    seen: Ints
    """The position at which each fork was last passed or loaded."""
    loaded: Bools
    """Whether it was loaded then, so that keeping it takes no new STORE."""
    awaited: Bools


@kernel
def deepest_seen(tree: Tree, order: Ints) -> Ints:
    """The booking with memory and STOREs free: each scenario starts from its deepest known fork."""
    loads = np.empty(len(order), np.int32)
    seen = np.zeros(tree.forks, np.bool_)
    seen[ORIGIN] = True
    for now in range(len(order)):
        fork = nearest_fork(tree, order, now, 1)
        while not seen[fork]:
            seen[fork] = True
            fork = tree.parent[fork]
        loads[now] = fork
    return loads


@kernel
def book(tree: Tree, order: Ints, bases: Ints, terms: Terms, forecast: Route) -> Ints:
    """The fork from which the scenario at each position starts."""
    loads = np.empty(len(order), np.int32)
    forks = _Forks(
        seen=np.full(tree.forks, _NEVER, np.int32),
        loaded=np.zeros(tree.forks, np.bool_),
        awaited=np.zeros(tree.forks, np.bool_),
    )
    # A union-find: idle[p] == p if a slot has been idle since position p, or else an earlier
    # position. Position 0 stands for the slots never used. No interval fits before `oldest`.
    idle = np.zeros(len(order), np.int32)
    unused = terms.memory - 1
    oldest = 0 if unused else len(order)
    base, read = ORIGIN, 0

    for now in range(len(order)):
        read = _follow(forecast, read, forks.awaited)
        nearest = nearest_fork(tree, order, now, 1)
        prefetch(forks.seen, tree.parent[tree.forks + order[min(now + 4, len(order) - 1)]])
        start = loads[now] = _choose(tree, forks, terms, (nearest, base), (oldest, now))
        idle[now] = max(now - 1, 0)
        if start != base:
            idle[now] = now
            unused -= _take_slot(idle, forks.seen[start])
            while unused == 0 and (oldest == 0 or idle[oldest] != oldest):
                oldest += 1
        _pass_down(tree, forks, (nearest, start), now)
        for deeper in (bases[now], bases[now + 1]):
            base = deeper if forks.seen[deeper] == now else base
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
    tree: Tree, forks: _Forks, terms: Terms, path: tuple[int, int], window: tuple[int, int]
) -> int:
    (fork, base), (oldest, now) = path, window
    choice, best, saved = base, -np.inf, 0.0
    # Forks that cannot beat the best by their depth seldom do by the rent that lies above them.
    while fork != base and tree.depth[fork] + saved > best:
        if forks.seen[fork] != _NEVER:
            rent = terms.rent * (now - forks.seen[fork])
            store = 0.0 if forks.loaded[fork] else terms.store
            worth = tree.depth[fork] + saved
            if forks.awaited[fork]:
                saved += rent + store - terms.store
            else:
                worth -= rent + store
            if worth > best and forks.seen[fork] >= oldest:
                choice, best = fork, worth
        fork = tree.parent[fork]
    return base if fork == base and tree.depth[base] + saved >= best else choice


@inlined
def _take_slot(idle: Ints, since: int) -> bool:
    """Take the slot that fell idle last before `since`. Had it never been used?"""
    while idle[since] != since:
        idle[since] = idle[idle[since]]
        since = idle[since]
    idle[since] = max(since - 1, 0)
    return since == 0


@inlined
def _pass_down(tree: Tree, forks: _Forks, path: tuple[int, int], now: int) -> None:
    fork, start = path
    while fork != start:
        forks.seen[fork], forks.loaded[fork] = now, False
        fork = tree.parent[fork]
    forks.seen[start], forks.loaded[start] = now, True


@kernel
def common_bases(tree: Tree, order: Ints, worth: Bools) -> Ints:
    """The deepest fork worth storing above all the scenarios from each position on."""
    bases = np.empty(len(order) + 1, np.int32)
    base = tree.parent[tree.forks + order[-1]]
    for now in range(len(order) - 1, -1, -1):
        fork = base if tree.parent[base] == ORIGIN else nearest_fork(tree, order, now, -1)
        while fork != base or not worth[base]:
            if tree.depth[fork] > tree.depth[base]:
                fork = tree.parent[fork]
            else:
                base = tree.parent[base]
        bases[now] = base
    bases[-1] = bases[-2]
    return bases
