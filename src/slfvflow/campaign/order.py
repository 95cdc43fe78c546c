"""The order in which a slice's scenarios are played."""

import numpy as np

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.scenarios.slice import Slice
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.kernels import kernel
from slfvflow.support.randomness import stream


def slice_order(scenarios: Slice, config: CampaignsConfig, seed: int, number: int) -> Ints:
    """The rank of the scenario at each position of slice `number`."""
    count, random = len(scenarios), stream(seed, "order", number)
    match config.order:
        case "random":
            return shuffled(random.random_sample(count))
        case "rotated":
            return rotated(count, config.block or count, random)
        case "given" if scenarios.given is not None:
            return np.argsort(scenarios.given, kind="stable").astype(np.int32)
        case _:
            return np.arange(count, dtype=np.int32)


@kernel
def shuffled(uniforms: Floats) -> Ints:
    """Fisher and Yates's shuffle, inside out. It is twice as fast as numpy's."""
    ranks = np.empty(len(uniforms), np.int32)
    for rank, uniform in enumerate(uniforms):
        place = int(uniform * (rank + 1))
        ranks[rank] = ranks[place]
        ranks[place] = rank
    return ranks


def rotated(count: int, block: int, random: np.random.RandomState) -> Ints:
    """Shuffled blocks of neighbours. The offset alone makes each position uniform."""
    block = min(block, count)
    offset = random.randint(count)
    blocks = random.permutation(ceil_div(count, block))
    places = (blocks[:, None] * block + np.arange(block)).ravel()
    return ((places[places < count] + offset) % count).astype(np.int32)
