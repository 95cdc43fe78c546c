"""A simulator whose state is its own history, and which fails when told to."""

from itertools import cycle
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st
from support.campaigns import FREE, LOAD, RUN, STORE, suffixes_of
from support.drivers import U
from support.monitors import monitor_of

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.models.model import FreshRun, ModelError, Played, Start
from slfvflow.planning.planner import plan


def output(history, part=0):
    return [float(sum((code + 1) * 4**n for n, code in enumerate(history))) + part / 4]


class Historian:
    """Both a simulator and its host. It takes two samples a step, and warns of input 2.

    `settings` has one for each first input. It shifts the outputs, and setting 3 does not start.
    """

    def __init__(self, fatal=(), crashes=False, bad_loads=False, halts=(False,), settings=(0,) * 3):
        self.fatal, self.crashes, self.bad_loads = fatal, crashes, bad_loads
        self.halts, self.steps, self.peak = cycle(halts), 0, 0
        self.host, config = self, SimpleNamespace(can_fork=True)
        self.model = SimpleNamespace(config=config, parameter_set_of=np.array(settings))

    def restart(self, first):
        self.setting, self.started = self.model.parameter_set_of[first], self.start_for(first)
        self.stop()

    def start_for(self, first):
        if (setting := int(self.model.parameter_set_of[first])) == 3:
            raise ModelError("cannot start")
        return Start({"y": 30.0 * setting}, ("cold",) * (setting == 1))

    def stop(self):
        self.history, self.states = (), {}

    def play(self, commands, halt_after, scenarios):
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
                rows.append(output(self.history, 1 + self.setting))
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

    def run_afresh(self, codes, one_by_one_from=None):
        steps_of = np.array(codes, np.int32)
        rows, setting = [], self.model.parameter_set_of[codes[0]]
        if setting == 3:
            return FreshRun(steps_of, np.empty((0, 1)), [], None, "cannot start")
        initial, warnings = self.start_for(codes[0])
        for steps in range(1, len(codes) + 1):
            rows.append(output(history := tuple(map(int, codes[:steps])), 1 + setting))
            if history in self.fatal:
                return FreshRun(steps_of, np.array(rows), [], initial, "boom")
            rows.append(output(history))
        return FreshRun(steps_of, np.array(rows), [*warnings, *["two"] * (2 in codes)], initial)


PROPERTIES = {
    "bounded": "always(y < 40)",
    "answered": "always(u == 1 -> eventually[0.5:1.5](y % 4 > 1.1))",
    "remembered": "always[1:inf](y > 3 since[0:2] u < 1 or once(y > 20))",
}
MONITOR = monitor_of(PROPERTIES, ["y"], U, quantum=1, period=0.5, initial={"y": 0})
SETTINGS = st.just((0, 0, 0)) | st.tuples(*[st.integers(0, 3)] * 3)


def campaign(case, memory, planner="lookahead"):
    config = CampaignsConfig(memory=memory, planner=planner)
    return list(plan(suffixes_of(case[0]), case[1], config))
