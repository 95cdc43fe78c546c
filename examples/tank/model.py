"""A water tank. A controller works the inlet to hold the level while the demand changes."""

import math
from collections.abc import Mapping

OUTLET = {"low": 0.2, "normal": 0.5, "high": 1.0}
SET_POINT = 5.0
MOST_INFLOW = 3.0
SUBSTEPS = 50


class Tank:
    def __init__(self, area: float = 1.0, gain: float = 1.5) -> None:
        self.area = area
        self.gain = gain
        self.level = SET_POINT
        self.integral = OUTLET["normal"] * math.sqrt(SET_POINT)

    def step(self, inputs: Mapping[str, str], time: float, dt: float) -> dict[str, float]:
        """Advance by `dt` seconds with `inputs` held, and return the outputs at the end."""
        h = dt / SUBSTEPS
        for _ in range(SUBSTEPS):
            error = SET_POINT - self.level
            self.integral += 0.3 * self.gain * error * h
            inflow = min(max(self.gain * error + self.integral, 0.0), MOST_INFLOW)
            outflow = OUTLET[inputs["demand"]] * math.sqrt(self.level)
            self.level = max(self.level + (inflow - outflow) / self.area * h, 0.0)
        return {"level": self.level, "inflow": inflow}
