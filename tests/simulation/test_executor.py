"""The executor, with its schedule and its judge, beside fresh runs."""

import signal
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import commands_of, ordered_sets, play
from support.drivers import U
from support.historian import MONITOR, PROPERTIES, SETTINGS, Historian, campaign
from support.monitors import monitor_of
from support.outcomes import assert_as_from_the_start, simulated

from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.simulation.segments import segments_of, way_to

planners = st.sampled_from(["lookahead", "heuristic", "restart"])


@given(ordered_sets(), st.integers(1, 6), planners)
def test_the_stretches_of_a_campaign_spell_its_scenarios(case, memory, planner):
    blocks = campaign(case, memory, planner)
    tree = segments_of(blocks)
    for rank, scenario in play(commands_of(blocks)).outputs:
        assert tuple(way_to(tree, rank)[0]) == scenario


@settings(max_examples=400)
@given(ordered_sets(most=40), st.integers(1, 6), planners, st.data())
def test_each_wanted_scenario_gets_the_outcome_of_a_fresh_run(case, memory, planner, data):
    scenarios, order = case
    done = data.draw(st.sets(st.integers(0, len(order) - 1)))
    stems = st.builds(lambda s, n: s[:n], st.sampled_from(scenarios), st.integers(1, 9))
    simulator = Historian(
        fatal := data.draw(st.sets(stems, max_size=2)),
        crashes=data.draw(st.booleans()),
        bad_loads=data.draw(st.integers(0, 5)) == 5,
        halts=data.draw(st.lists(st.booleans(), min_size=1)),
        settings=(parameter_set_of := data.draw(SETTINGS)),
    )

    found = simulated(simulator, MONITOR, campaign(case, memory, planner), len(order), done)
    met = [parameter_set_of[scenarios[rank][0]] for rank in order]
    in_turn = sorted(order, key=lambda rank: met.index(parameter_set_of[scenarios[rank][0]]))
    assert found.records["rank"].tolist() == [rank for rank in in_turn if rank not in done]
    assert simulator.peak <= memory + (bool(fatal) or simulator.bad_loads)
    assert_as_from_the_start(found, MONITOR, scenarios, simulator.run_afresh)
    assert simulator.bad_loads or not found.remarks().load_faults


@given(ordered_sets(), st.integers(1, 6), st.integers(0, 24), st.sampled_from([0, 1, 2]))
def test_it_simulates_the_planned_steps_and_after_a_resume_no_more(case, memory, finished, last):
    blocks, unbroken = campaign(case, memory), Historian(settings=(0, last // 2, last))
    resumed = Historian(settings=unbroken.model.parameter_set_of)
    simulated(unbroken, MONITOR, blocks, len(case[1]))
    simulated(resumed, MONITOR, blocks, len(case[1]), case[1][:finished])
    assert resumed.steps <= unbroken.steps == play(commands_of(blocks)).steps


@given(ordered_sets(), st.integers(1, 6), st.integers(1, 20))
def test_a_model_that_is_killed_from_outside_costs_no_outcome(case, memory, step):
    class Killed(Historian):
        def fail_if(self, condition):
            super().fail_if(self.steps == step and self.history, describe_exit(-signal.SIGTERM))

    simulator = Killed(crashes=True)
    found = simulated(simulator, MONITOR, campaign(case, memory), len(case[1]))
    assert found.records["rank"].tolist() == list(case[1])
    assert not found.remarks().load_faults
    assert_as_from_the_start(found, MONITOR, case[0], simulator.run_afresh)


@given(ordered_sets(most=40), st.integers(1, 6), st.lists(st.booleans(), min_size=1), st.data())
def test_a_restart_at_any_point_costs_no_outcome(case, memory, halts, data):
    growth = SimpleNamespace(calls_for_restart=lambda *_: data.draw(st.booleans()), at_most=int)
    simulator, blocks = Historian(halts=halts), campaign(case, memory)
    found = simulated(simulator, MONITOR, blocks, len(case[1]), (), None, growth)
    assert found.records["rank"].tolist() == list(case[1])
    assert_as_from_the_start(found, MONITOR, case[0], simulator.run_afresh)


def test_a_run_longer_than_the_monitor_takes_at_once():
    scenarios = [(0,) * 1500, (0,) * 700 + (1,) * 800]
    monitor = monitor_of(PROPERTIES, ["y"], U, 1, 0.5, initial={"y": 0}, horizon=1500)
    with patch("support.historian.output", lambda history, part=0: [sum(history) / 20 + part]):
        blocks = campaign((scenarios, np.arange(2, dtype=np.int32)), memory=2)
        found = simulated(Historian(), monitor, blocks, 2)
        assert_as_from_the_start(found, monitor, scenarios, Historian().run_afresh)
