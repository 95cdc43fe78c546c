"""Deal the shards out to the jobs, like cards, so that each job gets its share of the dear ones.

A round gives each job one of as many neighbouring shards. Each round starts at another job. If all
started at the first, a job would get the same branch of every subtree, and that may be a dear one.
"""

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.support.randomness import stream
from slfvflow.support.sequences import spread_evenly


def shards_of_job(job: int, jobs: int, shards: int, order: Order, seed: int) -> list[int]:
    """Their numbers, in the order in which the job takes them.

    In a uniform order, the deck is cut at a random place. Any shard is then equally likely to get
    any turn of any job, and the omission probability of an unfinished run rests on that.
    """
    rounds = list(range(-(-shards // jobs)))
    deck_cut = 0
    if order in UNIFORM_ORDERS:
        random = stream(seed, "deal")
        deck_cut = random.randint(shards)
        random.shuffle(rounds)

    dealt = []
    for round_number in rounds:
        first_job = int(spread_evenly(round_number) * jobs)
        position = round_number * jobs + (job - first_job) % jobs
        if position < shards:
            dealt.append((position + deck_cut) % shards)
    return dealt
