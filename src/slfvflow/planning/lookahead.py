"""The default planner: it allocates memory at several prices, and keeps the cheapest result.

The published planner's choices are among the candidates, so the result never costs more. Every
scenario but the first has one LOAD in any campaign, so the cost of a LOAD changes no choice.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from slfvflow.campaign.commands import STORE
from slfvflow.config.campaign_keys import Costs
from slfvflow.planning.allocation import Terms, allocate, common_bases, deepest_seen
from slfvflow.planning.heuristic import plan_heuristic
from slfvflow.planning.route import Route, loads_of, route_from_loads
from slfvflow.planning.tree import ORIGIN, Tree, root_of
from slfvflow.planning.worth import worth_storing
from slfvflow.support.arrays import Bools, Ints

_SMALL_SLICE = 5_000
_MOST_PRICES_TRIED = 6
_MORE_PRICES = (0.25, 0.5, 1.5, 3.0, 8.0, 32.0)


def plan_lookahead(tree: Tree, order: Ints, memory: int, costs: Costs) -> Route:
    search = _Search(tree, order, memory, costs.store / costs.step)
    search.run()
    return route_from_loads(tree, order, search.best)


class _Search:
    def __init__(self, tree: Tree, order: Ints, memory: int, store: float) -> None:
        self.tree, self.order, self.memory, self.store = tree, order, memory, store
        self.worth = worth_storing(tree, store) if store else np.ones(tree.points, np.bool_)
        self._demand = lru_cache(1)(lambda price: worth_storing(tree, store + price))
        self.best: Ints = np.empty(0, np.int32)
        self.lowest = math.inf

    @cached_property
    def bases(self) -> Ints:
        return common_bases(self.tree, self.order, self.worth)

    def run(self) -> None:
        tree = self.tree
        if self.store:
            ideal = self._allocate(tree.points + 1, 0.0, _holding(self.worth))
        else:
            ideal = deepest_seen(tree, self.order)
        fits = self.memory >= tree.points or self._route(ideal).peak_memory() <= self.memory
        if fits and not self.store:
            self.best = ideal
            return
        self._offer(loads_of(plan_heuristic(tree, self.order, self.memory)))
        self._offer(np.where(np.arange(len(ideal)), root_of(tree), ORIGIN).astype(np.int32))
        if fits:
            self._offer(ideal)
            return

        # The price at which demand fills memory suits random order. Other orders, and slices so
        # small that it costs nothing, get a wider search.
        price = self._clearing_price()
        self._descend(price)
        if len(self.order) <= _SMALL_SLICE or _keeps_neighbours(self.order):
            self._offer(self._allocate(self.memory, 0.0, _holding(self.worth[:0])))
            for factor in _MORE_PRICES:
                self._descend(price * factor)

    def _descend(self, price: float) -> None:
        """Forecast by the best points to hold throughout, and then by that first allocation."""
        holding_cost = price / len(self.order)
        self._offer(
            loads := self._allocate(self.memory, holding_cost, _holding(self._demand(price)))
        )
        self._offer(self._allocate(self.memory, holding_cost, self._route(loads)))

    def _clearing_price(self) -> float:
        """The price of a slot for the whole campaign at which demand about equals memory."""
        price = 3.0 * len(self.order) / self.memory
        for _ in range(_MOST_PRICES_TRIED):
            excess = (self._demand(price).sum() - 1) / self.memory
            if 0.97 < excess < 1.15:
                break
            price *= excess**1.5
        return price

    def _route(self, loads: Ints) -> Route:
        return route_from_loads(self.tree, self.order, loads)

    def _allocate(self, memory: int, holding_cost: float, forecast: Route) -> Ints:
        return allocate(
            self.tree, self.order, self.bases, Terms(memory, holding_cost, self.store), forecast
        )

    def _offer(self, loads: Ints) -> None:
        if (cost := self._cost(loads)) < self.lowest:
            self.best, self.lowest = loads, cost

    def _cost(self, loads: Ints) -> float:
        """In steps, less those of running every scenario from the start."""
        cost = -float(self.tree.depth[loads].sum())
        if self.store:
            cost += self.store * np.count_nonzero(self._route(loads).opcodes == STORE)
        return cost


def _keeps_neighbours(order: Ints) -> bool:
    """Whether scenarios lie much closer to their successors than random order would put them."""
    return bool(np.median(np.abs(np.diff(order[:_SMALL_SLICE]))) < len(order) / 10)


def _holding(points: Bools) -> Route:
    """A forecast that holds these branch points from start to end."""
    nodes = np.flatnonzero(points).astype(np.int32)
    return Route(np.full(len(nodes), STORE, np.uint8), nodes)
