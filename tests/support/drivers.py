"""Models for the tests of drivers, and a plain account of what commands mean."""

import random
import shutil
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.model import Model
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.snapshots import validate_snapshots
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUANTUM = 0.5
U = InputSpace(("u",), tuple((u,) for u in range(8)))


def model_of(inputs=U, mapping=None, quantum=QUANTUM, horizon=100, **config):
    return Model(SimulatorConfig(inputs=mapping or {}, **config), inputs, quantum, horizon)


@contextmanager
def simulating(model, kind="native", fast_path=False):
    with (
        Host(replace(model, fast_path=fast_path)) as host,
        simulator_on(host, kind) as simulator,
    ):
        simulator.execute([])
        yield simulator


def run_afresh(model, codes):
    """What the model showed at its start, and its trace."""
    with Host(model) as host:
        trace = host.run_afresh(codes)
    return host.started, trace


def refusal(model):
    with pytest.raises(UserError) as error:
        run_afresh(model, [0])
    return str(error.value)


def validation_of(model, tried=None, distrusted=None):
    with validate_snapshots(model, tried or scenarios(), 1, distrusted or {}) as (validation, _):
        return validation


def python_model(name, **config):
    return model_of(python=FIXTURES / f"python_models.py:{name}", **config)


def scenarios(values=3, count=30, horizon=8):
    generator = np.random.default_rng(0)
    return [generator.integers(0, values, horizon, dtype=np.int32) for _ in range(count)]


def random_requests(seed, count):
    """Requests, each with the inputs from time 0 up to every step that it runs."""
    pick, stored, current = random.Random(seed), {}, []
    for _ in range(count):
        commands, histories = [], []
        for _ in range(pick.randint(0, 5)):
            state = pick.randrange(4)
            if pick.random() < 0.4:
                commands.append((RUN, code := pick.randrange(3), steps := pick.randint(1, 3)))
                histories += [current + [code] * n for n in range(1, steps + 1)]
                current = histories[-1]
            elif state not in stored:
                commands.append((STORE, state, 0))
                stored[state] = current
            else:
                for opcode in pick.choice([[LOAD], [LOAD], [FREE], [LOAD, FREE]]):
                    commands.append((opcode, state, 0))
                    if opcode == LOAD:
                        current = stored[state]
                    else:
                        del stored[state]
        yield commands, histories


def assert_follows_commands(simulator, row_after, count=30):
    for commands, histories in random_requests(1, count):
        assert simulator.execute(commands).tolist() == [row_after(h) for h in histories]


def fmu_sources(version, folder):
    """Lay out the fixture FMU's sources in `folder`."""
    (sources := folder / "sources").mkdir(parents=True)
    shutil.copy(FIXTURES / f"fmu/fmi{version}.xml", folder / "modelDescription.xml")
    shutil.copy(FIXTURES / "fmu/model.h", sources)
    shutil.copy(FIXTURES / f"fmu/fmi{version}.c", sources)
    return folder


def ball_sources(version, folder):
    """Those of an FMU for model exchange."""
    (sources := folder / "sources").mkdir(parents=True)
    shutil.copy(FIXTURES / f"fmu/ball{version}.xml", folder / "modelDescription.xml")
    shutil.copy(FIXTURES / "fmu/ball.c", sources)
    (sources / "version.h").write_text(f"#define VERSION {version}\n")
    return folder


def built_for_both_versions(sources, folder):
    for version in (2, 3):
        build_fmu(sources(version, folder / str(version)), folder / f"{version}.fmu")
    return {version: folder / f"{version}.fmu" for version in (2, 3)}


def scripted_fmu(folder, step, experiment="", start="", end="", load="", version=2, flags=""):
    """Sources of an FMU with input u and output y, which runs these statements of C."""
    (sources := folder / "sources").mkdir(parents=True)
    parts = {"STEP": step, "START": start, "END": end, "LOAD": load}
    (sources / "script.h").write_text("".join(f"#define {k} {v}\n" for k, v in parts.items()))
    shutil.copy(FIXTURES / f"fmu/scripted{version}.c", sources)
    description = (FIXTURES / f"fmu/scripted{version}.xml").read_text()
    (folder / "modelDescription.xml").write_text(
        description.format(experiment=experiment, flags=flags)
    )
    return folder
