"""Models whose steps do not cost the same. They sleep, so that many fit on a few cores."""

import os
import time
from itertools import pairwise
from pathlib import Path

DEAR = 10


def dear_setting(setting, inputs):
    """One setting in eight is ten times more expensive."""
    return DEAR if setting == 5 else 1


def latching_fault(setting, inputs):
    """Two steps in a row at level 2, among the first three, slow every later step."""
    early = inputs[:-1][:3]
    return DEAR if (2, 2) in pairwise(early) else 1


def growing_cost(setting, inputs):
    """Each step is more expensive than the last."""
    return len(inputs) ** 2 / 100


COSTS = {cost.__name__: cost for cost in (dear_setting, latching_fault, growing_cost)}


class Uneven:
    def __init__(self, cost, unit_seconds, tallies, setting=0):
        self.cost, self.unit_seconds, self.tallies, self.setting = (
            cost,
            unit_seconds,
            tallies,
            setting,
        )
        self.inputs = ()

    def step(self, inputs, _time, _dt):
        self.inputs += (inputs["u"],)
        seconds = COSTS[self.cost](self.setting, self.inputs) * self.unit_seconds
        time.sleep(seconds)
        # All the model's processes on one core are one session.
        with Path(self.tallies, str(os.getsid(0))).open("a") as tally:
            print(seconds, file=tally)
        return {"total": sum(self.inputs)}
