"""psy-taliro's annealing on a problem of search.py, with the same constraints and the same monitor.

It chooses a real number for each input in each piece, which is rounded to a level. It knows no
constraints, so a value that they forbid at some step is replaced by the nearest that they allow.
"""

import math
import runpy
from random import Random

import numpy as np
import staliro
from search_problems import Problem
from staliro.optimizers import DualAnnealing

from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.generator import Generator
from slfvflow.search.editor import Editor

_WIDEST_MARGIN = 1e9
"""The optimiser cannot take an infinite cost."""


class _StopError(Exception):
    """Ends the optimiser at the first failure."""


class Falsification:
    def __init__(
        self, problem: Problem, generator: Generator, monitor: Monitor, pieces: int
    ) -> None:
        self._model = runpy.run_path(str(problem.file))[problem.model]
        self._inputs, self._monitor = generator.inputs, monitor
        self._editor, self._pieces = Editor(generator), pieces
        self._steps = 0

    def steps_to_failure(self, seed: int, most_steps: int) -> float:
        bounds = {f"x{n}": (0, 1) for n in range(self._pieces * len(self._editor.inputs))}
        iterations = most_steps // self._editor.horizon
        options = staliro.TestOptions(static_inputs=bounds, iterations=iterations, seed=seed)
        try:
            staliro.test(staliro.costfunc(self._margin), DualAnnealing(), options)
        except _StopError:
            return self._steps if self._steps <= most_steps else math.inf
        return math.inf

    def _margin(self, sample: staliro.Inputs) -> float:
        editor, model = self._editor, self._model()
        shares = np.reshape(list(sample.static.values()), (len(editor.inputs), self._pieces))
        piece_of_step = np.arange(editor.horizon) * self._pieces // editor.horizon
        wanted = sum(
            np.minimum(share * each.levels, each.levels - 1).astype(int) * each.stride
            for each, share in zip(editor.inputs, shares, strict=True)
        )[piece_of_step]
        codes = editor.spliced([], 0, wanted.tolist(), Random(0).random)
        grid = self._monitor.grid
        rows = [
            list(model.step(self._inputs.assignment(code), n * grid.period, grid.period).values())
            for n, code in enumerate(np.repeat(codes, grid.samples_a_step))
        ]
        self._steps += len(codes)
        judgement = self._monitor.judge_from_start(np.array(codes, np.int32), np.array(rows, float))
        if not judgement.holds[0]:
            raise _StopError
        return min(judgement.robustness[0], _WIDEST_MARGIN)
