from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare
from support.campaigns import slice_of

from slfvflow.campaign.order import shuffled, slice_order
from slfvflow.config.campaign_keys import CampaignsConfig

SEVEN = slice_of([(0,) * n for n in range(1, 8)])


@pytest.mark.parametrize(
    ("order", "block"), [("random", None), ("rotated", None), ("rotated", 3), ("rotated", 1)]
)
def test_each_scenario_is_equally_likely_at_each_position(order, block):
    config, seen = CampaignsConfig(order=order, block=block), np.zeros((7, 7))
    for number in range(3500):
        ranks = slice_order(SEVEN, config, 1, number)
        assert sorted(ranks) == list(range(7))
        seen[ranks, np.arange(7)] += 1
    assert chisquare(seen, axis=1).pvalue.min() > 0.001


@given(st.lists(st.floats(0, 1, exclude_max=True), max_size=20))
def test_the_shuffle_beside_its_twin(uniforms):
    ranks = []
    for rank, uniform in enumerate(uniforms):
        ranks.append(rank)
        other = int(uniform * len(ranks))
        ranks[other], ranks[-1] = ranks[-1], ranks[other]
    assert shuffled(np.array(uniforms)).tolist() == ranks


def test_rotation_keeps_neighbours_together():
    for number in range(50):
        steps = (
            np.diff(slice_order(SEVEN, CampaignsConfig(order="rotated", block=4), 1, number)) % 7
        )
        assert (steps != 1).sum() <= 1


def test_the_order_comes_from_the_seed_and_the_slice_number():
    def order(seed, number):
        return slice_order(SEVEN, CampaignsConfig(), seed, number).tolist()

    assert order(1, 2) == order(1, 2)
    assert order(2, 2) != order(1, 2) != order(1, 3)


def test_given_order_follows_the_table():
    table = replace(SEVEN, given=np.array([50, 10, 70, 20, 60, 30, 40]))
    assert slice_order(table, CampaignsConfig(order="given"), 1, 0).tolist() == [
        1,
        3,
        5,
        6,
        0,
        4,
        2,
    ]
