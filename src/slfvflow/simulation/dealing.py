"""Deal the shards out to the jobs, like cards, so that each job gets its share of the dear ones."""

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.support.randomness import stream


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
    positions = [round_number * jobs + job for round_number in rounds]
    return [(position + deck_cut) % shards for position in positions if position < shards]
