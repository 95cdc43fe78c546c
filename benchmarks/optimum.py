"""How far the planners are from the true optimum, on instances small enough to search in full.

usage: python benchmarks/optimum.py [INSTANCES]
"""

import random
import sys
from itertools import combinations

import numpy as np

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.planning.allocation import Terms, allocate, common_bases
from slfvflow.planning.planner import plan
from slfvflow.planning.route import Route
from slfvflow.planning.tree import build_tree
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arrays import Ints

SCENARIOS, HORIZON, MEMORIES = 14, 12, (1, 2, 3, 4)
Scenario = tuple[int, ...]


def instance(rng: random.Random) -> list[Scenario]:
    """Scenarios in playing order, each branching off an earlier one at a random step."""
    found = {(0,) * HORIZON}
    while len(found) < SCENARIOS:
        stem = rng.choice(sorted(found))[: rng.randrange(HORIZON)]
        found.add(stem + tuple(rng.randrange(2) for _ in range(HORIZON - len(stem))))
    return rng.sample(sorted(found), SCENARIOS)


def optimum(scenarios: list[Scenario], memory: int) -> int:
    """The fewest steps over every choice of what to load, store and free."""
    pairs = combinations(scenarios, 2)
    points = {()} | {a[: np.not_equal(a, b).argmax()] for a, b in pairs}
    best: dict[frozenset[Scenario], int] = {frozenset([()]): 0}
    for scenario in scenarios:
        path = [point for point in points if scenario[: len(point)] == point]
        following: dict[frozenset[Scenario], int] = {}
        for held, steps in best.items():
            for start in held.intersection(path):
                at_hand = held | {point for point in path if len(point) > len(start)}
                total = steps + len(scenario) - len(start)
                for kept in map(frozenset, combinations(at_hand, min(memory, len(at_hand)))):
                    following[kept] = min(total, following.get(kept, total))
        best = following
    return min(best.values())


def ranked(scenarios: list[Scenario]) -> tuple[Suffixes, Ints]:
    ranks = sorted(scenarios)
    order = np.array([ranks.index(scenario) for scenario in scenarios], np.int32)
    return Suffixes.of(map(np.array, ranks)), order


def planned(scenarios: list[Scenario], memory: int, planner: str) -> int:
    if planner == "one allocation":
        return allocated_once(scenarios, memory)
    blocks = plan(*ranked(scenarios), CampaignsConfig(memory=memory, planner=planner))
    return sum(int(block.run_steps.sum()) for block in blocks)


def allocated_once(scenarios: list[Scenario], memory: int) -> int:
    """With no forecast, at a holding cost of 4 / memory: where `lookahead` starts from."""
    suffixes, order = ranked(scenarios)
    tree, nothing = build_tree(suffixes), Route(np.empty(0, np.uint8), np.empty(0, np.int32))
    bases = common_bases(tree, order, np.ones(tree.points, np.bool_))
    loads = allocate(tree, order, bases, Terms(memory, 4 / memory, 0.0), nothing)
    return SCENARIOS * HORIZON - int(tree.depth[loads].sum())


def main(count: int) -> None:
    instances = [instance(random.Random(seed)) for seed in range(count)]
    print("memory  planner      optimal  mean excess  worst excess")
    for memory in MEMORIES:
        least = np.array([optimum(scenarios, memory) for scenarios in instances])
        for planner in ("heuristic", "one allocation", "lookahead"):
            excess = np.array([planned(each, memory, planner) for each in instances]) / least - 1
            assert excess.min() >= 0, "a planner beat the search, so one of them is wrong"
            print(
                f"{memory:6}  {planner:11}  {np.mean(excess == 0):7.0%}  "
                f"{excess.mean():11.2%}  {excess.max():12.1%}"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
