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
_MOST_DEVIATION = 0.1
"""How far an indicator may leave its tangent in a step, as a share of its distance from zero.
It is small because the curvature is known only from earlier steps."""
_CURVATURE_DECAY = 0.7
_NEAR_ZERO = 1e-4
"""FMI asks for indicators near 1 in size. One that rests this near zero does not slow the steps."""


class IndicatorStepLimit:
    def __init__(self, longest_step: float) -> None:
        self._shortest = _SHORTEST * longest_step
        self.restart()

    def restart(self) -> None:
        self.limit = self._shortest
        """The longest that the next step should be."""
        self._last_end: tuple[float, Floats] | None = None
        """The time and the indicators at the end of the last step."""
        self._last_step: tuple[float, Floats] | None = None
        """Its length, and the slopes of the indicators over it."""
        self._curvatures: Floats = np.zeros(1)

    def record_step(self, time: float, indicators: Floats) -> None:
        """Take in the indicators at the end of a step."""
        start, self._last_end = self._last_end, (time, indicators.copy())
        if start is None:
            return
        start_time, start_indicators = start
        if (length := time - start_time) <= 0:
            return
        slopes = (indicators - start_indicators) / length
        earlier_step, self._last_step = self._last_step, (length, slopes)
        if earlier_step is None:
            return
        earlier_length, earlier_slopes = earlier_step
        # Over a step of h, an indicator leaves its tangent by about `curvature * h**2`.
        curvatures = abs(slopes - earlier_slopes) / (length + earlier_length)
        # A wave is straight for a moment between its peaks, so a curvature is forgotten slowly.
        self._curvatures = np.maximum(curvatures, _CURVATURE_DECAY * self._curvatures)
        sharpest = float((self._curvatures / (abs(indicators) + _NEAR_ZERO)).max())
        allowed = math.sqrt(_MOST_DEVIATION / sharpest) if sharpest > 0 else math.inf
        self.limit = max(self._shortest, min(allowed, _GROWTH * length))
