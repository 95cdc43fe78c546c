"""The executor on a simulator whose state is its own history, and which fails when told to."""

import signal
from itertools import cycle
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import FREE, LOAD, RUN, STORE, commands_of, ordered_sets, play, suffixes_of
from support.drivers import U
from support.monitors import monitor_of
from support.outcomes import assert_as_from_the_start, simulated

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.model import ModelError, Played, Trace
from slfvflow.planning.planner import plan
from slfvflow.simulation.stretches import stretches_of, way_to


def output(history, part=0):
    return [float(sum((code + 1) * 4**n for n, code in enumerate(history))) + part / 4]


class Historian:
    """Both a simulator and its host. It takes two samples a step, and warns of input 2."""

    def __init__(self, fatal=(), crashes=False, bad_loads=False, halts=(False,)):
        self.fatal, self.crashes, self.bad_loads = fatal, crashes, bad_loads
        self.halts, self.steps, self.peak = cycle(halts), 0, 0
        self.host, self.started = self, SimpleNamespace(warnings=())
        self.model = SimpleNamespace(config=SimpleNamespace(can_fork=True))
        self.stop()

    def stop(self):
        self.history, self.states = (), {}

    def play(self, commands, halt_after):
        rows, warnings, done, error = [], [], 0, None
        try:
            for opcode, operand, steps in commands.tolist():
                warnings += [(done, "two")] * (opcode == RUN and operand == 2)
                halt = self.obey(opcode, operand, steps, rows)
                done += 1
                if halt:
                    break
        except ModelError as failure:
            error = failure
        return Played(done, np.array(rows).reshape(-1, 1), warnings, 0.0, error)

    def obey(self, opcode, operand, steps, rows):
        if opcode == RUN:
            for _ in range(steps):
                self.history, self.steps = (*self.history, operand), self.steps + 1
                rows.append(output(self.history, 1))
                self.fail_if(self.history in self.fatal)
                rows.append(output(self.history))
        elif opcode == LOAD:
            self.fail_if(self.bad_loads)
            self.history = self.states[operand]
        elif opcode == FREE:
            del self.states[operand]
        elif opcode == STORE:
            assert operand not in self.states
            self.states[operand] = self.history
            self.peak = max(self.peak, len(self.states))
        else:
            return next(self.halts)
        return False

    def fail_if(self, condition, cause="boom"):
        if condition:
            self.history, error = None, ModelError(cause)
            error.fatal = self.crashes
            if self.crashes:
                self.stop()
            raise error

    def straight(self, codes, singly_from=None):
        rows = []
        for steps in range(1, len(codes) + 1):
            rows.append(output(history := tuple(map(int, codes[:steps])), 1))
            if history in self.fatal:
                return Trace(np.array(rows), [], "boom")
            rows.append(output(history))
        return Trace(np.array(rows), ["two"] * (2 in codes))


PROPERTIES = {
    "bounded": "always(y < 40)",
    "answered": "always(u == 1 -> eventually[0.5:1.5](y % 4 > 1.1))",
    "remembered": "always[1:inf](y > 3 since[0:2] u < 1 or once(y > 20))",
}
MONITOR = monitor_of(PROPERTIES, ["y"], U, quantum=1, period=0.5)


def campaign(case, memory, planner="lookahead"):
    config = CampaignsConfig(memory=memory, planner=planner)
    return list(plan(suffixes_of(case[0]), case[1], config))


planners = st.sampled_from(["lookahead", "heuristic", "restart"])


@given(ordered_sets(), st.integers(1, 6), planners)
def test_the_stretches_of_a_campaign_spell_its_scenarios(case, memory, planner):
    blocks = campaign(case, memory, planner)
    tree = stretches_of(blocks)
    for rank, scenario in play(commands_of(blocks)).outputs:
        assert tuple(way_to(tree, rank)[0]) == scenario


@settings(max_examples=400)
@given(ordered_sets(most=40), st.integers(1, 6), planners, st.data())
def test_each_wanted_scenario_gets_the_outcome_of_a_straight_run(case, memory, planner, data):
    scenarios, order = case
    done = data.draw(st.sets(st.integers(0, len(order) - 1)))
    stems = st.builds(lambda s, n: s[:n], st.sampled_from(scenarios), st.integers(1, 9))
    simulator = Historian(
        fatal := data.draw(st.sets(stems, max_size=2)),
        crashes=data.draw(st.booleans()),
        bad_loads=data.draw(st.integers(0, 5)) == 5,
        halts=data.draw(st.lists(st.booleans(), min_size=1)),
    )

    found = simulated(simulator, MONITOR, campaign(case, memory, planner), len(order), done)
    assert found.records["rank"].tolist() == [rank for rank in order if rank not in done]
    assert simulator.peak <= memory + (bool(fatal) or simulator.bad_loads)
    assert_as_from_the_start(found, MONITOR, scenarios, simulator.straight)
    assert simulator.bad_loads or not found.remarks().load_faults


@given(ordered_sets(), st.integers(1, 6), st.integers(0, 24))
def test_it_simulates_the_planned_steps_and_after_a_resume_no_more(case, memory, finished):
    blocks, unbroken, resumed = campaign(case, memory), Historian(), Historian()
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
    assert_as_from_the_start(found, MONITOR, case[0], simulator.straight)


def test_a_run_longer_than_the_monitor_takes_at_once():
    scenarios = [(0,) * 1500, (0,) * 700 + (1,) * 800]
    monitor = monitor_of(PROPERTIES, ["y"], U, quantum=1, period=0.5, horizon=1500)
    with patch(f"{__name__}.output", lambda history, part=0: [sum(history) / 20 + part]):
        blocks = campaign((scenarios, np.arange(2, dtype=np.int32)), memory=2)
        found = simulated(Historian(), monitor, blocks, 2)
        assert_as_from_the_start(found, monitor, scenarios, Historian().straight)
