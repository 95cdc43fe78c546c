"""From a slice and an order to the commands of a campaign."""

from collections.abc import Iterator

import numpy as np

from slfvflow.campaign.commands import Block
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.planning.emission import emit
from slfvflow.planning.heuristic import plan_heuristic
from slfvflow.planning.lookahead import plan_lookahead
from slfvflow.planning.route import Route, loads_of, route_from_loads
from slfvflow.planning.tree import ORIGIN, Tree, build_tree
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints


def plan(suffixes: Suffixes, order: Ints, config: CampaignsConfig) -> Iterator[Block]:
    tree = build_tree(suffixes)
    return emit(plan_route(tree, order, config), tree, suffixes)


def plan_route(tree: Tree, order: Ints, config: CampaignsConfig) -> Route:
    memory = config.states(at_most=tree.points)
    match config.planner:
        case "lookahead":
            return plan_lookahead(tree, order, memory, config.costs)
        case "heuristic":
            return plan_heuristic(tree, order, memory)
        case "restart":
            return route_from_loads(tree, order, np.full(len(order), ORIGIN, np.int32))


def route_steps(route: Route, tree: Tree) -> int:
    return int(tree.depth[tree.points :].sum() - tree.depth[loads_of(route)].sum())
