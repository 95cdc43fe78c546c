"""Shards, how they are dealt to the jobs, and the omission probability that follows."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slfvflow.shards.dealing import rounds_of, shards_of_job
from slfvflow.shards.ranges import Shards
from slfvflow.shards.stopping import ShardProgress, omission_so_far


def hands(jobs, shards, seed=1, order="random"):
    return [shards_of_job(job, jobs, shards, order, seed) for job in range(jobs)]


@given(st.lists(st.integers(1, 30), min_size=1, max_size=8), st.integers(1, 100))
def test_shards_cover_each_slice_and_never_straddle_two(sizes, wanted):
    slice_cuts = np.cumsum([0, *sizes]).tolist()
    shards = Shards.of(slice_cuts, wanted).all()
    for number, (start, stop) in enumerate(pairwise(slice_cuts)):
        own = [shard for shard in shards if shard.slice == number]
        assert [rank for shard in own for rank in shard.ranks_in_slice] == [*range(stop - start)]
    assert all(shard.size for shard in shards)
    if min(sizes) * len(sizes) >= wanted >= len(sizes):
        assert len(shards) == wanted


@given(st.integers(1, 40), st.integers(1, 200), st.integers(0, 99))
def test_each_shard_is_dealt_once_and_hands_differ_by_one_at_most(jobs, shards, seed):
    dealt = hands(jobs, shards, seed)
    assert sorted(number for hand in dealt for number in hand) == [*range(shards)]
    assert max(map(len, dealt)) - min(map(len, dealt)) <= 1


def test_a_fixed_order_keeps_its_slices_in_order():
    assert hands(1, 8, order="lexicographic") == [[*range(8)]]


@pytest.mark.parametrize("jobs", [8, 81, 1024])
@pytest.mark.parametrize(
    "is_slow",
    [
        lambda number, shards: number * 8 // shards == 5,
        lambda number, shards: number * 64 // shards % 8 == 5,
        lambda number, shards: number * 27 // shards in (8, 24, 25, 26),
    ],
    ids=["one range", "a branch of every subtree", "a latching fault"],
)
def test_no_job_gets_much_more_than_its_share_of_the_slow_shards(jobs, is_slow):
    shards = 61 * jobs
    work = [sum(10 if is_slow(n, shards) else 1 for n in hand) for hand in hands(jobs, shards)]
    assert max(work) / np.mean(work) <= 1.15


def bound_at(now, seconds, seed, jobs, cores):
    """Each core takes its job's next shard when it is free. Also gives each shard's share done."""
    shares = {}
    for hand in hands(jobs, len(seconds), seed):
        free_at = [0.0] * cores
        for shard in hand:
            began = min(free_at)
            free_at[free_at.index(began)] = began + seconds[shard]
            shares[shard] = min(1.0, max(0.0, (now - began) / seconds[shard]))
    rounds = rounds_of(jobs, cores, len(seconds), "random", seed)
    progress = [[ShardProgress(shares[n], shares[n] == 1) for n in each] for each in rounds]
    return omission_so_far(progress, "random", errors=0), shares


@pytest.mark.parametrize(("jobs", "cores"), [(4, 1), (1, 4), (40, 1)])
@pytest.mark.parametrize("slowness", [1, 20])
def test_a_run_that_is_stopped_at_a_bound_misses_a_failure_no_more_often(jobs, cores, slowness):
    """Even if the failure lies in the one shard that is slow. Only the seed is left to chance."""
    failing, limit, missed = 17, 0.5, []
    seconds = [slowness if shard == failing else 1 for shard in range(40)]
    for seed in range(150):
        for now in np.arange(0.25, 40, 0.5):
            bound, shares = bound_at(now, seconds, seed, jobs, cores)
            if bound <= limit:
                missed.append(1 - shares[failing])
                break
    assert len(missed) == 150
    assert np.mean(missed) <= limit + 2.5 * np.sqrt(limit * (1 - limit) / 150)


def test_the_bound_falls_from_the_first_round_on():
    assert bound_at(0.5, [1] * 40, 1, jobs=4, cores=1)[0] == pytest.approx(0.95)
    assert bound_at(6.0, [1] * 40, 1, jobs=1, cores=4)[0] == pytest.approx(0.4)


def test_there_is_no_bound_in_a_fixed_order_or_after_an_error():
    whole, half = ShardProgress(1, True), ShardProgress(0.5, False)
    assert omission_so_far([[whole, half]], "lexicographic", errors=0) is None
    assert omission_so_far([[whole]], "random", errors=1) == 1
