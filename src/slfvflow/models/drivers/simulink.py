"""Drive a Simulink model, through a MATLAB program that speaks the line protocol."""

import json
import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from slfvflow.models.drivers.base import Setup, Starter
from slfvflow.models.drivers.command import CommandDriver, spell_values
from slfvflow.models.drivers.whole_numbers import survives_as_a_double
from slfvflow.models.watching import access_log
from slfvflow.scenarios.inputs import share_left
from slfvflow.support.errors import UserError

# Paths travel in the environment, where they need no quoting. MATLAB must not stay at its prompt.
_STATEMENT = (
    "try, addpath(getenv('SLFVFLOW_DRIVER')); slfvflow_serve(); "
    "catch problem, disp(problem.message); exit(1); end, exit(0);"
)


def prepare(setup: Setup) -> Starter:
    if not setup.source.is_file():
        raise UserError(f"{setup.label}: no such file (simulator.simulink)")
    for name in (*setup.inputs.names, *setup.parameters_for(0)):
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
            raise UserError(
                f"{setup.label}: {name!r} is not the name of a MATLAB variable; "
                "simulator.inputs can rename an input"
            )
    for name, value in setup.parameters.items():
        _require_doubles(setup.label, name, value)
    for space in setup.scenario_parameters, setup.inputs:
        for name in space.names:
            _require_doubles(setup.label, name, space.column(name))
    os.environ.update(
        SLFVFLOW_DRIVER=str(Path(__file__).with_name("matlab")),
        SLFVFLOW_MODEL=str(setup.source),
        SLFVFLOW_SCRATCH=str(setup.scratch),
        SLFVFLOW_START=repr(setup.start_time or 0.0),
        SLFVFLOW_INPUTS=json.dumps(setup.inputs.assignment(0)),
        SLFVFLOW_RAMPS=" ".join(setup.inputs.ramps),
    )
    access_log.begin(setup.scratch)
    # Simulink initialises a model as its first RUN begins, so always with the first inputs.
    launch = replace(setup, command=[*setup.command, _STATEMENT], first_input=False)
    return partial(SimulinkDriver, launch)


def _require_doubles(label: str, name: str, value: object) -> None:
    """MATLAB reads every number as a double, even for a variable of type int64."""
    if isinstance(value, list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            _require_doubles(label, name, part)
    elif isinstance(value, int) and not survives_as_a_double(value):
        raise UserError(
            f"{label}: '{name}' is given {value}, a whole number past 2^53, which would be rounded "
            "on its way to MATLAB; subtract an offset from it"
        )


class SimulinkDriver(CommandDriver):
    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        """Simulink draws the line between two values itself, so that one RUN is enough."""
        parts, inputs = self.grid.samples_a_step, self._inputs
        left = share_left(periods[0], parts) + 1 / parts, share_left(periods[-1], parts)
        start, end = (inputs.ramped(ramp_from, code, share) for share in left)
        held = {name: value for name, value in inputs.assignment(code).items() if name not in end}
        lines = "".join(f" {name}={start[name]!r}:{end[name]!r}" for name in end)
        self._run(periods, spell_values(held) + lines)
