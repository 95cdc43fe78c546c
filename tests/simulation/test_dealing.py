"""Shards, how they are dealt to the jobs, and the omission probability that follows."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slfvflow.simulation.dealing import shards_of_job
from slfvflow.simulation.shards import Shards
from slfvflow.simulation.stopping import omission_so_far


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
    "is_dear",
    [
        lambda number, shards: number * 8 // shards == 5,
        lambda number, shards: number * 64 // shards % 8 == 5,
        lambda number, shards: number * 27 // shards in (8, 24, 25, 26),
    ],
    ids=["one range", "a branch of every subtree", "a latching fault"],
)
def test_no_job_gets_much_more_than_its_share_of_the_dear_shards(jobs, is_dear):
    shards = 61 * jobs
    work = [sum(10 if is_dear(n, shards) else 1 for n in hand) for hand in hands(jobs, shards)]
    assert max(work) / np.mean(work) <= 1.15


@pytest.mark.parametrize("failing", [0, 17, 39])
@pytest.mark.parametrize("turns", [(5, 5, 5, 5), (9, 2, 0, 0), (1, 0, 0, 0)])
def test_the_bound_covers_a_failure_anywhere_though_some_jobs_have_not_started(failing, turns):
    """Each job has had a fixed number of its 10 turns. Only the seed is left to chance."""
    seeds, missed = 1500, 0
    for seed in range(seeds):
        dealt = hands(4, 40, seed)
        done = {number for hand, had in zip(dealt, turns, strict=True) for number in hand[:had]}
        missed += failing not in done
    bound = omission_so_far([number in done for number in range(40)], "random", errors=0)
    assert bound == pytest.approx(1 - sum(turns) / 40)
    assert missed / seeds <= bound + 3 * np.sqrt(bound * (1 - bound) / seeds)


def test_there_is_no_bound_in_a_fixed_order_or_after_an_error():
    assert omission_so_far([1, 0.5], "lexicographic", errors=0) is None
    assert omission_so_far([1, 1], "random", errors=1) == 1
