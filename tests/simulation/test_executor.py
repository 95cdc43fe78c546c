"""The executor on a simulator whose state is its own history, and which fails when told to."""

import signal

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import FREE, LOAD, RUN, commands_of, ordered_sets, play, suffixes_of

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.model import ModelError
from slfvflow.planning.planner import plan
from slfvflow.simulation.executor import Executor


def output(history):
    return [float(sum((code + 1) * 4**n for n, code in enumerate(history)))]


class Historian:
    def __init__(self, fatal=(), crashes=False, bad_loads=False):
        self.fatal, self.crashes, self.bad_loads = fatal, crashes, bad_loads
        self.steps = self.peak = 0
        self.restart()

    @property
    def held(self):
        return set(self.states)

    def restart(self):
        self.history, self.states = (), {}

    def execute(self, commands):
        rows = []
        for index, (opcode, operand, steps) in enumerate(commands):
            if opcode == RUN:
                for _ in range(steps):
                    self.history, self.steps = (*self.history, operand), self.steps + 1
                    self.fail_if(self.history in self.fatal, index)
                    rows.append(output(self.history))
            elif opcode == LOAD:
                self.fail_if(self.bad_loads, index)
                self.history = self.states[operand]
            elif opcode == FREE:
                del self.states[operand]
            else:
                assert operand not in self.states
                self.states[operand] = self.history
                self.peak = max(self.peak, len(self.states))
        return np.array(rows).reshape(-1, 1)

    def fail_if(self, condition, index):
        if condition:
            self.history = None
            if self.crashes:
                self.states = {}
            raise ModelError("boom", index)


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
def test_each_wanted_scenario_gets_its_own_trace_or_its_own_error(case, memory, planner, data):
    scenarios, order = case
    done = data.draw(st.sets(st.integers(0, len(order) - 1)))
    stems = st.builds(lambda s, n: s[:n], st.sampled_from(scenarios), st.integers(1, 9))
    fatal = data.draw(st.sets(stems, max_size=2))
    simulator = Historian(
        fatal, crashes=data.draw(st.booleans()), bad_loads=data.draw(st.integers(0, 5)) == 5
    )

    found = list(Executor(simulator).play(campaign(case, memory, planner), done))
    assert [rank for rank, _ in found] == [rank for rank in order if rank not in done]
    assert simulator.peak <= memory + (bool(fatal) or simulator.bad_loads)
    for rank, trace in found:
        histories = [scenarios[rank][: n + 1] for n in range(len(scenarios[rank]))]
        if fatal.intersection(histories):
            assert trace == "boom"
        else:
            assert tuple(trace.codes) == scenarios[rank]
            assert trace.samples.tolist() == [output(history) for history in histories]


@given(ordered_sets(), st.integers(1, 6), st.integers(0, 24))
def test_it_simulates_the_planned_steps_and_after_a_resume_no_more(case, memory, finished):
    commands, unbroken, resumed = campaign(case, memory), Historian(), Historian()
    list(Executor(unbroken).play(commands))
    list(Executor(resumed).play(commands, set(case[1][:finished])))
    assert resumed.steps <= unbroken.steps == play(commands).steps


@given(ordered_sets(), st.integers(1, 6), st.integers(1, 20))
def test_a_model_that_is_killed_from_outside_costs_no_outcome(case, memory, step):
    class Killed(Historian):
        def fail_if(self, condition, index):
            if self.steps == step and self.history:
                self.restart()
                raise ModelError(describe_exit(-signal.SIGTERM), index)

    found = Executor(Killed()).play(campaign(case, memory))
    assert [tuple(trace.codes) for _, trace in found] == [case[0][rank] for rank in case[1]]
