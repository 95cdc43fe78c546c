"""The planners on one fuel-control slice: by memory, by order, and with expensive STORE and LOAD.

usage: python benchmarks/memory.py
"""

from functools import reduce
from typing import Any

from harness import EXAMPLES

from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig, Costs
from slfvflow.planning.planner import plan
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

GENERATOR = Generator(*compile_file(EXAMPLES / "fuel-control/scenarios.yaml"), 100)
SLICE = GENERATOR.slice(158_863_364, 158_863_364 + 191_279)


def planned(**settings: Any) -> Tally:
    config = CampaignsConfig(**settings)
    blocks = plan(SLICE.suffixes, slice_order(SLICE, config, seed=1, number=0), config)
    return reduce(Tally.plus, blocks, Tally())


def main() -> None:
    shortest = int(SLICE.suffixes.own_steps().sum())
    for settings in ({"planner": "heuristic"}, {}, {"order": "rotated"}):
        print(f"states for the shortest campaign, {settings}: {planned(**settings).peak_memory:,}")
    print("memory  heuristic  lookahead  ratio  rotated  blocks of 256   (shortest / length)")
    for memory in (56_500, 39_105, 19_552, 7_821, 782, 64, 8, 1):
        theirs, ours, rotated, blocks = (
            shortest / planned(memory=memory, **settings).steps
            for settings in (
                {"planner": "heuristic"},
                {},
                {"order": "rotated"},
                {"order": "rotated", "block": 256},
            )
        )
        row = (theirs, ours, ours / theirs, rotated, blocks)
        print(f"{memory:6}", *(f"{figure:9.3f}" for figure in row))

    print("STORE and LOAD in steps, memory: speed-up over restart of heuristic, lookahead")
    for memory in ("unlimited", 7_821):
        for price in (1, 10, 50, 100):
            costs = Costs(store=price, load=price)
            tallies = (
                planned(planner=planner, costs=costs, memory=memory)
                for planner in ("restart", "heuristic", "lookahead")
            )
            restart, theirs, ours = (t.steps + price * (t.stores + t.loads) for t in tallies)
            print(f"{price:4} {memory:>10} {restart / theirs:6.2f} {restart / ours:6.2f}")


if __name__ == "__main__":
    main()
