"""The default planner: it books memory under several rents and keeps the cheapest booking.

The published planner's choices are among the candidates, so the result never costs more. Every
scenario but the first has one LOAD in any campaign, so the cost of a LOAD changes no choice.
"""

import math

import numpy as np

from slfvflow.arrays import Bools, Ints
from slfvflow.campaign.commands import STORE
from slfvflow.config.campaigns import Costs
from slfvflow.planning.booking import Terms, book, common_bases
from slfvflow.planning.heuristic import plan_heuristic
from slfvflow.planning.route import Route, loads_of, route_from_loads
from slfvflow.planning.tree import Tree, root_of
from slfvflow.planning.worth import worth_storing

_SMALL_SLICE = 5_000
_MORE_RENTS = (0.25, 0.5, 1.5, 3.0, 8.0, 32.0)


def plan_lookahead(tree: Tree, order: Ints, memory: int, costs: Costs) -> Route:
    search = _Search(tree, order, memory, costs.store / costs.step)
    search.run()
    return route_from_loads(tree, order, search.best)


class _Search:
    def __init__(self, tree: Tree, order: Ints, memory: int, store: float) -> None:
        self.tree, self.order, self.memory, self.store = tree, order, memory, store
        self.worth = worth_storing(tree, store) if store else np.ones(tree.forks, np.bool_)
        self.bases = common_bases(tree, order, self.worth)
        self.best: Ints = np.empty(0, np.int32)
        self.lowest = math.inf

    def run(self) -> None:
        free = _holding(self.worth if self.store else self.worth[:0])
        self._offer(self._book(self.memory, 0.0, free))
        plenty = self.memory >= self.tree.forks
        if not self.store and (plenty or self.lowest == self._shortest()):
            return
        self._offer(loads_of(plan_heuristic(self.tree, self.order, self.memory)))
        at_root = np.full(len(self.order), root_of(self.tree), np.int32)
        at_root[0] = self.best[0]
        self._offer(at_root)
        if plenty or (self.store and self.lowest <= self._cost(self._book(2**31, 0.0, free))):
            return

        # The rent that clears the market suits random order. Other orders, and slices small
        # enough for it to cost nothing, get a wider search.
        price, unpriced = self._clearing_price(), self.lowest
        self._descend(price, rounds=2)
        if self.lowest >= unpriced or len(self.order) <= _SMALL_SLICE:
            for factor in _MORE_RENTS:
                self._descend(price * factor, rounds=2)

    def _descend(self, price: float, rounds: int) -> None:
        """Start from the best forks to hold throughout, then book against the last booking."""
        forecast = _holding(worth_storing(self.tree, self.store + price))
        for left in reversed(range(rounds)):
            loads = self._book(self.memory, price / len(self.order), forecast)
            self._offer(loads)
            if left:
                forecast = route_from_loads(self.tree, self.order, loads)

    def _clearing_price(self) -> float:
        """The price of a slot for the whole campaign at which demand about equals memory."""
        low, high = 0.25, float(len(self.order)) * int(self.tree.depth.max())
        while high > 1.25 * low:
            middle = math.sqrt(low * high)
            demand = worth_storing(self.tree, self.store + middle).sum() - 1
            low, high = (middle, high) if demand > self.memory else (low, middle)
        return low

    def _book(self, memory: int, rent: float, forecast: Route) -> Ints:
        return book(self.tree, self.order, self.bases, Terms(memory, rent, self.store), forecast)

    def _offer(self, loads: Ints) -> None:
        if (cost := self._cost(loads)) < self.lowest:
            self.best, self.lowest = loads, cost

    def _cost(self, loads: Ints) -> float:
        """In steps, less those of running every scenario from the start."""
        cost = -float(self.tree.depth[loads].sum())
        if self.store:
            opcodes = route_from_loads(self.tree, self.order, loads).opcodes
            cost += self.store * np.count_nonzero(opcodes == STORE)
        return cost

    def _shortest(self) -> float:
        """The cost of a campaign that runs each edge of the tree once."""
        depth = self.tree.depth
        return float(depth[: self.tree.forks].sum() - depth[self.tree.parent].sum())


def _holding(forks: Bools) -> Route:
    """A forecast that holds these forks from start to end."""
    nodes = np.flatnonzero(forks).astype(np.int32)
    return Route(np.full(len(nodes), STORE, np.uint8), nodes)
