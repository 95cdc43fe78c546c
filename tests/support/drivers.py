"""Models for the tests of drivers, and a plain account of what commands mean."""

import random
import re
import shutil
from pathlib import Path

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.model import Model
from slfvflow.scenarios.inputs import InputSpace

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUANTUM = 0.5
U = InputSpace(("u",), tuple((u,) for u in range(8)))


def model_of(inputs=U, mapping=None, **config):
    return Model(SimulatorConfig(inputs=mapping or {}, **config), inputs, QUANTUM)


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
        yield commands, histories, set(stored)


def assert_follows_commands(simulator, row_after, count=30):
    for commands, histories, held in random_requests(1, count):
        assert simulator.execute(commands).tolist() == [row_after(h) for h in histories]
        assert simulator.held == held


def fmu_sources(version, folder):
    """Lay out the fixture FMU's sources in `folder`, with a stub for each unused function."""
    import fmpy

    (sources := folder / "sources").mkdir(parents=True)
    shutil.copy(FIXTURES / f"fmu/fmi{version}.xml", folder / "modelDescription.xml")
    shutil.copy(FIXTURES / "fmu/model.h", sources)
    code = Path(shutil.copy(FIXTURES / f"fmu/fmi{version}.c", sources)).read_text()
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    names = set(re.findall(r"#define (fmi\d\w+) +fmi\dFullName", header.read_text()))
    unused = sorted(names - set(re.findall(r"\w+", code)))
    (sources / "unused.c").write_text("".join(f"int {n}(void) {{ return 3; }}\n" for n in unused))
    return folder
