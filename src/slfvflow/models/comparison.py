"""Whether two simulations of one scenario agree."""

import numpy as np

from slfvflow.support.arrays import Floats


def first_difference(a: Floats, b: Floats, tolerance: float) -> tuple[int, int] | None:
    """The first row and column where two tables differ by more than `tolerance`.

    The tolerance is relative to the larger value, or to 1 if that is larger. NaN equals NaN.
    """
    if a.shape != b.shape:
        raise ValueError(f"trajectories of shapes {a.shape} and {b.shape} cannot be compared")
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(a - b)
        near = np.isfinite(gap) & (gap <= tolerance * np.maximum(1, np.maximum(abs(a), abs(b))))
    places = np.argwhere(~(near | (a == b) | (np.isnan(a) & np.isnan(b))))
    return (int(places[0, 0]), int(places[0, 1])) if len(places) else None
