"""What every campaign must do, whatever the scenarios, order and memory."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import reference
from support.campaigns import commands_of, fork_prefixes, ordered_sets, play, prefixes, suffixes_of

from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig, Costs
from slfvflow.planning.planner import plan

memories = st.integers(1, 8) | st.just("unlimited")
planners = st.sampled_from(["lookahead", "heuristic", "restart"])
store_costs = st.sampled_from([0, 0.5, 1, 2.5, 10, 50, 100])


def played(scenarios, order, **config):
    return play(commands_of(plan(suffixes_of(scenarios), order, CampaignsConfig(**config))))


@settings(max_examples=400)
@given(ordered_sets(), memories, planners, store_costs)
@example(([(1,)], np.zeros(1, np.int32)), 1, "lookahead", 0)
@example(([(0,), (1,), (2,)], np.array([2, 0, 1], np.int32)), 1, "heuristic", 0)
def test_a_campaign_plays_its_scenarios_in_order_within_memory(case, memory, planner, store):
    scenarios, order = case
    result = played(scenarios, order, memory=memory, planner=planner, costs=Costs(store=store))
    assert result.outputs == [(rank, scenarios[rank]) for rank in order]
    assert memory == "unlimited" or result.peak <= memory


@given(ordered_sets(), st.sampled_from(["lookahead", "heuristic"]))
def test_a_campaign_is_shortest_when_memory_suffices(case, planner):
    unlimited = played(*case, planner=planner)
    just_enough = played(*case, planner=planner, memory=max(1, unlimited.peak))
    assert unlimited.steps == just_enough.steps == len(prefixes(case[0]))


@given(ordered_sets())
def test_restart_runs_every_scenario_from_the_start(case):
    assert played(*case, planner="restart").steps == sum(map(len, case[0]))


@settings(max_examples=300)
@given(ordered_sets(), memories, store_costs)
def test_lookahead_never_costs_more_than_the_other_planners(case, memory, store):
    def cost(planner):
        result = played(*case, planner=planner, memory=memory, costs=Costs(store=store, load=store))
        loads = sum(kind == "load" for kind, _ in result.events)
        return result.steps + store * (result.stores + loads)

    assert cost("lookahead") <= min(cost("heuristic"), cost("restart"))


@given(ordered_sets(most=9), store_costs)
def test_with_unlimited_memory_no_choice_of_states_is_cheaper(case, store):
    scenarios, _ = case
    root, *others = sorted(fork_prefixes(scenarios)) or [()]

    def cost(kept):
        def from_above(prefix, shortest):
            return len(prefix) - max(
                len(p) for p in kept if prefix[: len(p)] == p and len(p) < shortest
            )

        leaves = sum(from_above(s, len(s) + 1) for s in scenarios)
        points = sum(from_above(p, len(p)) for p in kept[1:])
        return len(root) + leaves + points + store * len(kept) * (len(scenarios) > 1)

    choices = ([root, *kept] for n in range(len(others) + 1) for kept in combinations(others, n))
    result = played(*case, costs=Costs(store=store))
    assert result.steps + store * result.stores == min(map(cost, choices))


class TestTheReferenceSlice:
    @pytest.fixture
    def tally(self):
        scenarios = reference.fuel_control(100).slice(*reference.SLICE)

        def planned(**settings):
            config, total = CampaignsConfig(**settings), Tally()
            for block in plan(scenarios.suffixes, slice_order(scenarios, config, 1, 0), config):
                total = total.plus(block)
            return total

        return planned

    def test_is_shortest_in_random_order_with_56_500_states(self, tally):
        assert tally(memory=56_500).steps == reference.SLICE_SHORTEST_STEPS

    def test_is_shortest_in_rotated_order_with_32_states(self, tally):
        assert tally(memory=32, order="rotated").steps == reference.SLICE_SHORTEST_STEPS

    @pytest.mark.parametrize(("memory", "gain"), [(7821, 1.6), (782, 2.3)])
    def test_beats_the_heuristic(self, tally, memory, gain):
        assert tally(memory=memory, planner="heuristic").steps >= gain * tally(memory=memory).steps
