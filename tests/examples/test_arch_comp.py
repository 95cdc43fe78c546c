"""The input spaces and requirements of ARCH-COMP's falsification benchmarks, in our files.

They are from Ernst and others, "ARCH-COMP 2021 Category Report: Falsification with Validation of
Results". Inputs are those of its constrained instances, with each real range as five levels.
The compiler gets a tenth of its usual budget of operations, which is about a second's work.
"""

import json
from math import pi

import numpy as np
import pytest

from slfvflow.config.loading import load_study
from slfvflow.config.stage_settings import PropertySettings
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.constraints import budget
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.support.grid import Grid


def levels(low, high):
    return {"from": low, "to": high, "levels": 5}


def pieces(every, **inputs):
    rules = {name: {"changes": name, "only_every": every} for name in inputs}
    return {"inputs": inputs, "constraints": rules}


def settles(beta):
    bound = f"0.005 + {beta} * abs(Ref)"
    far, not_near = f"abs(Pos - Ref) > {bound}", f"{bound} <= abs(Pos - Ref)"
    return f"always[1:37]({far} -> eventually[0:2](always[0:1](not {not_near})))"


AT = {
    "AT1": "always[0:20](speed < 120)",
    "AT2": "always[0:10](rpm < 4750)",
    **{
        f"AT5{n}": f"always[0:30]((gear != {n} and eventually[0.001:0.1](gear == {n})) -> "
        f"eventually[0.001:0.1](always[0:2.5](gear == {n})))"
        for n in range(1, 5)
    },
    **{
        f"AT6{letter}": f"always[0:30](rpm < 3000) -> always[0:{seconds}](speed < {speed})"
        for letter, seconds, speed in zip("abc", (4, 8, 20), (35, 50, 65), strict=True)
    },
}
AFC = {
    "AFC27": "always[11:50]((theta < 8.8 and eventually[0:0.05](theta > 40) or theta > 40 and "
    "eventually[0:0.05](theta < 8.8)) -> always[1:5](abs(mu) < 0.008))",
    "AFC29": "always[11:50](abs(mu) < 0.007)",
}
NNX = (
    "eventually[0:1](Pos > 3.2) and eventually[1:1.5](always[0:0.5](1.75 < Pos < 2.25)) "
    "and always[2:3](1.825 < Pos < 2.175)"
)
CC = {
    "CC1": "always[0:100](y5 - y4 <= 40)",
    "CC2": "always[0:70](eventually[0:30](y5 - y4 >= 15))",
    "CC3": "always[0:80](always[0:20](y2 - y1 <= 20) or eventually[0:20](y5 - y4 >= 40))",
    "CC4": "always[0:65](eventually[0:30](always[0:5](y5 - y4 >= 8)))",
    "CC5": "always[0:72](eventually[0:8](always[0:5](y2 - y1 >= 9) -> always[5:20](y5 - y4 >= 9)))",
    "CCx": " and ".join(f"always[0:50](y{n + 1} - y{n} > 7.5)" for n in range(1, 5)),
}
ENGINE = {"parameters": {"omega": levels(900, 1100)}}
ATTITUDE = {
    "roll": levels(0.2 * pi, 0.2833 * pi),
    "pitch": levels(-0.4 * pi, -0.35 * pi),
    "yaw": levels(-0.375 * pi, -0.125 * pi),
}

PEDALS = pieces("5 s", throttle=levels(0, 100), brake=levels(0, 325))
LEADER = pieces("5 s", throttle=levels(0, 1), brake=levels(0, 1))
NORMAL, POWER = (ENGINE | pieces("5 s", theta=levels(*r)) for r in [(0, 61.1), (61.2, 81.2)])
NN = {"NN": settles(0.03), "NN4": settles(0.04)}
SC = {"SC": "always[30:35](87 <= pressure <= 87.5)"}

# The scenario file, the horizon, the quantum, the outputs, the properties, and the free choices.
BENCHMARKS = {
    "AT": (PEDALS, 50, 1, "speed rpm gear", AT, 20),
    "AFC": (NORMAL, 50, 0.05, "mu", AFC, 11),
    "AFC33": (POWER, 50, 0.05, "mu", {"AFC33": AFC["AFC29"]}, 11),
    "NN": ({"inputs": {"Ref": levels(1, 3)}}, 40, 40 / 3, "Pos", NN, 3),
    "NNx": ({"inputs": {"Ref": levels(1.95, 2.05)}}, 3, 1, "Pos", {"NNx": NNX}, 3),
    "CC": (LEADER, 100, 1, "y1 y2 y3 y4 y5", CC, 40),
    "SC": ({"inputs": {"flow": levels(3.99, 4.01)}}, 35, 1.75, "pressure", SC, 20),
    "F16": ({"parameters": ATTITUDE}, 15, 15, "altitude", {"F16": "always[0:15](altitude > 0)"}, 3),
}


@pytest.mark.parametrize("name", BENCHMARKS)
def test_a_benchmark_can_be_written_down(tmp_path, monkeypatch, name):
    monkeypatch.setattr(budget, "MOST_OPERATIONS", budget.MOST_OPERATIONS // 10)
    file, seconds, quantum, outputs, properties, choices = BENCHMARKS[name]
    scenarios = {"generator": "scenarios.yaml", "horizon": f"{seconds} s", "quantum": quantum}
    config = {"name": name, "scenarios": scenarios, "properties": properties}
    for path, content in {"scenarios.yaml": file, "config.yaml": config}.items():
        (tmp_path / path).write_text(json.dumps(content))

    study = load_study(tmp_path / "config.yaml")
    horizon, grid = study.scenarios.horizon, Grid(quantum, quantum / round(quantum / 0.01))
    generator = Generator(*compile_file(study.scenarios.generator, quantum), horizon)
    assert generator.count == 5**choices

    initial = dict.fromkeys(outputs.split(), np.nan)
    monitor = Monitor(
        PropertySettings.of(study), generator.inputs, list(initial), initial, grid, horizon
    )
    unknown = np.full((horizon * grid.samples_a_step, len(initial)), np.nan)
    judgement = monitor.judge_from_start(generator.scenario(generator.count // 3), unknown)
    assert np.isnan(judgement.robustness).all() and len(judgement.holds) == len(properties)
