"""Deal the shards out to the jobs, like cards, so that each job gets its share of the slow ones."""

import math
from collections import defaultdict

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.support.randomness import stream


def shards_of_job(job: int, jobs: int, shards: int, order: Order, seed: int) -> list[int]:
    """Their numbers, in the order in which the job takes them.

    In a uniform order, the deal starts at a random shard. Any shard is then equally likely to get
    any place in any job, and the omission probability of an unfinished run rests on that.
    """
    passes = list(range(math.ceil(shards / jobs)))
    offset = 0
    if order in UNIFORM_ORDERS:
        random = stream(seed, "deal")
        offset = random.randint(shards)
        random.shuffle(passes)
    positions = [pass_number * jobs + job for pass_number in passes]
    return [(position + offset) % shards for position in positions if position < shards]


def rounds_of(
    jobs: int, cores_per_job: int, shards: int, order: Order, seed: int
) -> list[list[int]]:
    """The shards that the cores take first, then those that they take second, and so on."""
    rounds = defaultdict(list)
    for job in range(jobs):
        for place, shard in enumerate(shards_of_job(job, jobs, shards, order, seed)):
            rounds[place // cores_per_job].append(shard)
    return [rounds[number] for number in sorted(rounds)]
