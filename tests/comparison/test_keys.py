import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.campaigns import ordered_sets, suffixes_of

from slfvflow.comparison.keys import scenario_keys, value_keys
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.planning.planner import plan

VALUES = value_keys(["u"], {0: [0], 1: [1], 2: [2]})


def slow_key(scenario, word):
    key = 0
    for code in scenario:
        key ^= int(VALUES[code, word])
        key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
        key ^= key >> 31
    return key


@given(ordered_sets(), st.integers(1, 4), st.sampled_from(["lookahead", "restart"]))
def test_a_key_depends_on_the_scenario_and_not_on_the_plan(case, memory, planner):
    scenarios, order = case
    blocks = plan(suffixes_of(scenarios), order, CampaignsConfig(memory=memory, planner=planner))
    keys = scenario_keys(blocks, VALUES).tolist()
    assert keys == [[slow_key(scenario, word) for word in range(2)] for scenario in scenarios]
    assert len(set(map(tuple, keys))) == len(scenarios)


def test_values_are_told_apart_by_meaning_and_not_by_spelling():
    def key(**values):
        return value_keys(list(values), {0: list(values.values())})

    assert np.array_equal(key(a=1, b="x"), key(b="x", a=1.0))
    different = [key(a=1), key(a="1"), key(b=1), key(a=1.5), key(a=1, b=1)]
    assert len({each.tobytes() for each in different}) == len(different)
