"""Drive a Simulink model, through a MATLAB program that speaks the line protocol."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

from slfvflow.models.drivers import command
from slfvflow.models.drivers.base import Setup, Starter
from slfvflow.support.errors import UserError

# Paths travel in the environment, where they need no quoting. MATLAB must not stay at its prompt.
_STATEMENT = (
    "try, addpath(getenv('SLFVFLOW_DRIVER')); slfvflow_serve(); "
    "catch problem, disp(problem.message); exit(1); end, exit(0);"
)


def prepare(setup: Setup) -> Starter:
    if not setup.source.is_file():
        raise UserError(f"{setup.label}: no such file (simulator.simulink)")
    for name in (*setup.inputs.names, *setup.parameters):
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
            raise UserError(
                f"{setup.label}: {name!r} is not the name of a MATLAB variable; "
                "simulator.inputs can rename an input"
            )
    os.environ.update(
        SLFVFLOW_DRIVER=str(Path(__file__).with_name("matlab")),
        SLFVFLOW_MODEL=str(setup.source),
        SLFVFLOW_SCRATCH=str(setup.scratch),
        SLFVFLOW_START=repr(setup.start_time or 0.0),
        SLFVFLOW_INPUTS=json.dumps(setup.inputs.assignment(0)),
    )
    return command.prepare(replace(setup, command=[*setup.command, _STATEMENT]))
