"""The air-fuel control of a petrol engine, after Jin, Deshmukh, Kapinski, Ueda and Butts.

Angles are in degrees, pressures in bar and flows in g/s. README.md has the source of the equations.
"""

import math
from collections.abc import Mapping

MANIFOLD_GAIN = 0.41328  # bar a gram
AIR_SHARE = 0.9  # what the cylinders draw, of the flow that the controller expects
SENSOR_RATE = 4.0  # 1/s
THROTTLE_RATE = 10.0  # 1/s
IDLE_ANGLE = 8.8

IDEAL_RATIO, RICH_RATIO = 14.7, 12.5
PROPORTIONAL_GAIN, INTEGRAL_GAIN = 0.04, 0.14
WARM_UP = 10.0  # s, before the loop is closed
POWER_FROM, POWER_UNTIL = 70.0, 50.0  # the throttle angles that begin and end enrichment

LONGEST_STEP = 0.01  # s


class Powertrain:
    """`engine_speed` is in rpm, and the input `pedal` is an angle above idle."""

    def __init__(self, engine_speed: float = 1000.0) -> None:
        self.speed = engine_speed * math.pi / 30
        self.angle, self.pressure, self.ratio = IDLE_ANGLE, 0.9833, IDEAL_RATIO
        self.estimate, self.integral = self.pressure, 0.0
        self.enriching = False

    def initial_outputs(self) -> dict[str, float]:
        return self.outputs()

    def step(self, inputs: Mapping[str, float], time: float, dt: float) -> dict[str, float]:
        """Advance by Euler's method."""
        parts = math.ceil(dt / LONGEST_STEP - 1e-9)
        for part in range(parts):
            self.advance(inputs["pedal"], time + part * dt / parts, dt / parts)
        return self.outputs()

    def outputs(self) -> dict[str, float]:
        return {"ratio": self.ratio, "mu": self.ratio / self.wanted_ratio() - 1}

    def wanted_ratio(self) -> float:
        return RICH_RATIO if self.enriching else IDEAL_RATIO

    def advance(self, pedal: float, time: float, h: float) -> None:
        warm = time >= WARM_UP
        self.enriching = warm and self.angle > (POWER_UNTIL if self.enriching else POWER_FROM)
        error, trim = 0.0, 1.0
        if warm and not self.enriching:
            error = self.ratio - IDEAL_RATIO
            trim += self.integral + PROPORTIONAL_GAIN * error

        air, expected = AIR_SHARE * self.pumped(self.pressure), self.pumped(self.estimate)
        fuel = trim * expected / self.wanted_ratio()
        drained = self.pressure - h * MANIFOLD_GAIN * air
        self.pressure = refilled(drained, 2 * h * MANIFOLD_GAIN * opening(self.angle))

        self.estimate += self.pressure - drained - h * MANIFOLD_GAIN * expected
        self.angle += h * THROTTLE_RATE * (IDLE_ANGLE + pedal - self.angle)
        self.ratio += h * SENSOR_RATE * (air / fuel - self.ratio)
        self.integral += h * INTEGRAL_GAIN * error

    def pumped(self, pressure: float) -> float:
        return -0.366 + self.speed * pressure * (0.08979 - 0.0337 * pressure + 0.0001 * self.speed)


def opening(angle: float) -> float:
    return 2.821 - 0.05231 * angle + 0.10299 * angle**2 - 0.00063 * angle**3


def refilled(drained: float, gain: float) -> float:
    """The p for which p = drained + gain * sqrt(p - p^2).

    Near 1 bar the flow through the throttle is too steep in p for an explicit step.
    """
    middle, scale = drained + gain**2 / 2, 1 + gain**2
    return (middle + math.sqrt(middle**2 - scale * drained**2)) / scale
