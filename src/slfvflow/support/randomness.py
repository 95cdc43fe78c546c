"""Independent random streams, all derived from a study's seed."""

from typing import Literal, get_args

import numpy as np

# New purposes go at the end: a purpose's position is part of its stream.
Purpose = Literal[
    "sample", "cell", "order", "check", "calibration", "audit", "sweep", "explanations", "deal"
]


def stream(seed: int, purpose: Purpose, number: int = 0) -> np.random.RandomState:
    """A `RandomState`, because numpy keeps its draws the same from release to release."""
    key = (get_args(Purpose).index(purpose), number)
    return np.random.RandomState(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
