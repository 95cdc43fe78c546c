"""The depth-first searches that a user might write by hand, in place of slfvflow.

Each copies a state only where scenarios part, and follows just the highest value of one output,
which is less work than the studies' properties are. It keeps that output's final values.
"""

import copy
import importlib.util
import sys
import time
from array import array
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.config.loading import load_study
from slfvflow.config.study import Study
from slfvflow.scenarios.constraints.compiler import compile_file

Moves = list[list[tuple[dict[str, Any], int]]]
"""For each state of the constraints, the inputs that may follow, and the state after each."""


Search = Callable[[], array]


def timed(search: Search) -> tuple[float, array]:
    began, finals = time.process_time(), search()
    return time.process_time() - began, finals


def search_for(folder: Path, horizon: int, output: str) -> Search:
    """For the model of the study that has been run in `folder`."""
    study = load_study(folder / "config.yaml", {"scenarios": {"horizon": horizon}})
    if study.simulator.fmu:
        return fmpy_search(study, unpacked_fmu(folder), output)
    return python_search(study, output)


def unpacked_fmu(folder: Path) -> Path:
    if not (unpacked := folder / "unpacked").exists():
        fmpy.extract(folder / "results/benchmark/work/model.fmu", unpacked)
    return unpacked


def loop_from_the_start(folder: Path, horizon: int, output: str) -> Search:
    """For a Python model, and scenarios with no constraints."""
    study = load_study(folder / "config.yaml")
    factory, dt = class_of(study), study.scenarios.quantum
    choices = [inputs for inputs, _ in moves_of(study)[0]]

    def final(scenario: tuple[dict[str, Any], ...]) -> float:
        model = factory()
        return [model.step(inputs, n * dt, dt) for n, inputs in enumerate(scenario)][-1][output]

    return lambda: array("d", map(final, product(choices, repeat=horizon)))


def class_of(study: Study) -> Any:
    spec = importlib.util.spec_from_file_location("model", study.simulator.source)
    spec.loader.exec_module(sys.modules.setdefault("model", importlib.util.module_from_spec(spec)))
    return getattr(sys.modules.pop("model"), study.simulator.python.name.partition(":")[2])


def moves_of(study: Study) -> Moves:
    inputs, (offsets, codes, targets) = compile_file(study.scenarios.generator)
    pairs = [(inputs.assignment(code), int(to)) for code, to in zip(codes, targets, strict=True)]
    return [pairs[offsets[state] : offsets[state + 1]] for state in range(len(offsets) - 1)]


def fmpy_search(study: Study, unpacked: Path, output: str) -> Search:
    description = fmpy.read_model_description(unpacked)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    named, horizon, finals = moves_of(study), study.scenarios.horizon, array("d")
    moves = [[(list(inputs.values()), to) for inputs, to in each] for each in named]
    written, read = [references[name] for name in named[0][0][0]], [references[output]]
    h = float(description.defaultExperiment.stepSize)
    calls = round(study.scenarios.quantum / h)
    fmu = fmpy.instantiate_fmu(unpacked, description)
    fmu.setupExperiment(startTime=0.0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()

    def search(step: int, place: int, highest: float) -> array:
        state = fmu.getFMUstate() if len(moves[place]) > 1 else None
        for number, (values, to) in enumerate(moves[place]):
            if number:
                fmu.setFMUstate(state)
            fmu.setReal(written, values)
            top = highest
            for call in range(step * calls, (step + 1) * calls):
                fmu.doStep(call * h, h)
                top = max(top, y := fmu.getReal(read)[0])
            if step + 1 < horizon:
                search(step + 1, to, top)
            else:
                finals.append(y)
        if state:
            fmu.freeFMUstate(state)
        return finals

    return lambda: search(0, 0, 0.0)


def python_search(study: Study, output: str) -> Search:
    """With the model's own `get_state` if it has one, and else with a shallow copy."""
    moves, horizon, dt = moves_of(study), study.scenarios.horizon, study.scenarios.quantum
    factory = class_of(study)
    factory(**study.simulator.parameters).step(moves[0][0][0], 0.0, dt)  # It may compile.
    finals, keeps_state = array("d"), hasattr(factory, "get_state")

    def search(model: Any, step: int, place: int, highest: float) -> array:
        last = len(moves[place]) - 1
        state = model.get_state() if keeps_state and last else None
        for number, (inputs, to) in enumerate(moves[place]):
            if keeps_state and number:
                model.set_state(state)
            branch = model if keeps_state or number == last else copy.copy(model)
            y = branch.step(inputs, step * dt, dt)[output]
            if step + 1 < horizon:
                search(branch, step + 1, to, max(highest, y))
            else:
                finals.append(y)
        return finals

    return lambda: search(factory(**study.simulator.parameters), 0, 0, 0.0)
