"""The executor on a simulator whose state is its own history, and which fails when told to."""

import signal
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal
from support.campaigns import FREE, LOAD, RUN, commands_of, ordered_sets, play, suffixes_of
from support.drivers import U
from support.monitors import monitor_of

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.model import ModelError, Trace
from slfvflow.planning.planner import plan
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.outcome import outcome_of


def output(history, part=0):
    return [float(sum((code + 1) * 4**n for n, code in enumerate(history))) + part / 4]


class Historian:
    """Both a simulator and its host. It takes two samples a step, and warns of input 2."""

    def __init__(self, fatal=(), crashes=False, bad_loads=False):
        self.fatal, self.crashes, self.bad_loads = fatal, crashes, bad_loads
        self.steps = self.peak = 0
        self.host, self.started = self, SimpleNamespace(warnings=[])
        self.model = SimpleNamespace(config=SimpleNamespace(can_fork=True))
        self.stop()

    def stop(self):
        self.history, self.states = (), {}

    def execute(self, commands):
        rows, self.warnings = [], []
        for index, (opcode, operand, steps) in enumerate(commands):
            if opcode == RUN:
                for _ in range(steps):
                    self.history, self.steps = (*self.history, operand), self.steps + 1
                    self.warnings += [(len(rows), "two")] * (operand == 2)
                    rows.append(output(self.history, 1))
                    self.fail_if(self.history in self.fatal, index, rows)
                    rows.append(output(self.history))
            elif opcode == LOAD:
                self.fail_if(self.bad_loads, index, rows)
                self.history = self.states[operand]
            elif opcode == FREE:
                del self.states[operand]
            else:
                assert operand not in self.states
                self.states[operand] = self.history
                self.peak = max(self.peak, len(self.states))
        return np.array(rows).reshape(-1, 1)

    def fail_if(self, condition, index, rows, cause="boom"):
        if condition:
            self.history, error = None, ModelError(cause)
            error.command, error.samples, error.fatal = index, len(rows), self.crashes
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


def played(simulator, commands, done=()):
    return list(Executor(simulator, MONITOR).play(commands, done))


def assert_as_from_the_start(simulator, scenario, outcome):
    expected = outcome_of(MONITOR, np.array(scenario, np.int32), simulator.straight(scenario))
    assert_equal(outcome._replace(load_fault=None), expected)


def campaign(case, memory, planner="lookahead"):
    config = CampaignsConfig(memory=memory, planner=planner)
    return commands_of(plan(suffixes_of(case[0]), case[1], config))


@settings(max_examples=400)
@given(
    ordered_sets(),
    st.integers(1, 6),
    st.sampled_from(["lookahead", "heuristic", "restart"]),
    st.data(),
)
def test_each_wanted_scenario_gets_the_outcome_of_a_straight_run(case, memory, planner, data):
    scenarios, order = case
    done = data.draw(st.sets(st.integers(0, len(order) - 1)))
    stems = st.builds(lambda s, n: s[:n], st.sampled_from(scenarios), st.integers(1, 9))
    fatal = data.draw(st.sets(stems, max_size=2))
    simulator = Historian(
        fatal, crashes=data.draw(st.booleans()), bad_loads=data.draw(st.integers(0, 5)) == 5
    )

    found = played(simulator, campaign(case, memory, planner), done)
    assert [rank for rank, _ in found] == [rank for rank in order if rank not in done]
    assert simulator.peak <= memory + (bool(fatal) or simulator.bad_loads)
    for rank, outcome in found:
        assert_as_from_the_start(simulator, scenarios[rank], outcome)
        assert simulator.bad_loads or not outcome.load_fault


@given(ordered_sets(), st.integers(1, 6), st.integers(0, 24))
def test_it_simulates_the_planned_steps_and_after_a_resume_no_more(case, memory, finished):
    commands, unbroken, resumed = campaign(case, memory), Historian(), Historian()
    played(unbroken, commands)
    played(resumed, commands, set(case[1][:finished]))
    assert resumed.steps <= unbroken.steps == play(commands).steps


@given(ordered_sets(), st.integers(1, 6), st.integers(1, 20))
def test_a_model_that_is_killed_from_outside_costs_no_outcome(case, memory, step):
    class Killed(Historian):
        def fail_if(self, condition, index, rows):
            killed = self.steps == step and self.history
            super().fail_if(killed, index, rows, describe_exit(-signal.SIGTERM))

    found = played(simulator := Killed(crashes=True), campaign(case, memory))
    assert [rank for rank, outcome in found if not outcome.load_fault] == list(case[1])
    for rank, outcome in found:
        assert_as_from_the_start(simulator, case[0][rank], outcome)
