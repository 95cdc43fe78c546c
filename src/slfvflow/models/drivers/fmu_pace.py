"""Keep a solver's steps short enough to follow the event indicators.

A solver chooses its steps for the states, and looks at the indicators only at the end of each. So
it misses an indicator that crosses zero and returns within one step, such as a sine of the time.
"""

import math

import numpy as np

from slfvflow.support.arrays import Floats

_SHORTEST = 0.01
"""As a share of the longest step. This bounds the cost of an indicator that is not smooth."""
_GROWTH = 2
_BENDING = 0.1
"""It is small because the bend is known only from earlier steps."""
_MEMORY = 0.7
_NEAR_ZERO = 1e-4
"""FMI asks for indicators near 1 in size. One that rests this near zero does not slow the steps."""


class IndicatorPace:
    def __init__(self, longest_step: float) -> None:
        self._shortest = _SHORTEST * longest_step
        self.restart()

    def restart(self) -> None:
        self.limit = self._shortest
        """The longest that the next step should be."""
        self._last: tuple[float, Floats] | None = None
        self._last_step: tuple[float, Floats] | None = None
        """Its length, and the slopes of the indicators over it."""
        self._bends: Floats = np.zeros(1)

    def note(self, time: float, indicators: Floats) -> None:
        """Take in the indicators at the end of a step."""
        last, self._last = self._last, (time, indicators.copy())
        if last is None or time <= last[0]:
            return
        length = time - last[0]
        slopes = (indicators - last[1]) / length
        before, self._last_step = self._last_step, (length, slopes)
        if before is None:
            return
        # Over a step of h, an indicator leaves its tangent by about `bend * h**2`. That may be
        # only a part of its way to zero.
        bends = abs(slopes - before[1]) / (length + before[0])
        # A wave is straight for a moment between its peaks, so a bend is forgotten slowly.
        self._bends = np.maximum(bends, _MEMORY * self._bends)
        sharpest = float((self._bends / (abs(indicators) + _NEAR_ZERO)).max())
        allowed = math.sqrt(_BENDING / sharpest) if sharpest > 0 else math.inf
        self.limit = max(self._shortest, min(allowed, _GROWTH * length))
