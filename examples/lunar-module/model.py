"""A lunar module that holds its attitude with reaction jets, under a phase-plane autopilot.

Angles are in degrees and times in seconds. The jets turn the module about yaw, and about two axes
u and v that lie at 45 degrees to pitch and roll.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

CONTROL_PERIOD = 0.1
SHORTEST_PULSE = 0.014
HAND_PULSE = 0.1
DEADBAND = 0.3
JET_ACCELERATION = math.degrees(0.022)
APPROACH = 0.1  # the share of full acceleration that sets the speed of a turn


@dataclass
class Axis:
    """One axis of the body. Each direction has a list of jets, of which two fire at a time."""

    positive_jets: tuple[int, ...]
    negative_jets: tuple[int, ...]
    error: float = 0.0  # the angle, less its set point
    rate: float = 0.0

    def fire_by_hand(self, jet: int) -> None:
        direction = (jet in self.positive_jets) - (jet in self.negative_jets)
        self.rate += direction * JET_ACCELERATION * HAND_PULSE

    def fly(self, periods: int, failed: set[int]) -> tuple[float, float]:
        """Run the autopilot. Return the highest rate, and the seconds burnt by all jets."""
        up, down = authority(self.positive_jets, failed), authority(self.negative_jets, failed)
        fastest = burnt = 0.0
        for _ in range(periods):
            if seconds := pulse(self.error, self.rate, down):
                change = -down * seconds
            else:
                seconds = pulse(-self.error, -self.rate, up)
                change = up * seconds
            self.error += self.rate * CONTROL_PERIOD + change * (CONTROL_PERIOD - seconds / 2)
            self.rate += change
            fastest = max(fastest, abs(self.rate))
            burnt += abs(change) / JET_ACCELERATION
        return fastest, burnt


def authority(jets: tuple[int, ...], failed: set[int]) -> float:
    """The acceleration from two of `jets`, or from as many as still work."""
    return JET_ACCELERATION * min(2, len(set(jets) - failed))


def pulse(error: float, rate: float, acceleration: float) -> float:
    """How long to fire against a positive error in this period, if at all.

    Moving outwards, the axis coasts until it must brake to stop at the edge of the deadband.
    Moving inwards, it coasts once it is fast enough for the distance that it has to go.
    """
    beyond = error - DEADBAND
    wanted_rate = -math.sqrt(2 * APPROACH * acceleration * max(beyond, 0))
    must_brake = rate > 0 and beyond + rate**2 / (2 * acceleration) > 0
    too_slow = wanted_rate < rate <= 0 and beyond > 0
    if not (must_brake or too_slow):
        return 0.0
    return min(max((rate - wanted_rate) / acceleration, SHORTEST_PULSE), CONTROL_PERIOD)


def turn_45(a: float, b: float) -> tuple[float, float]:
    """From pitch and roll to u and v, or back again."""
    return (a + b) / math.sqrt(2), (a - b) / math.sqrt(2)


class LunarModule:
    """The closed loop. A request of 1 or -1 moves an axis's set point by `notch` degrees."""

    def __init__(self, notch: float = 2.0) -> None:
        self.notch = notch
        self.burnt = 0.0
        # The module starts on target, but drifting.
        self.yaw = Axis(positive_jets=(7, 15, 4, 12), negative_jets=(8, 16, 3, 11), rate=0.05)
        self.u = Axis(positive_jets=(5, 14), negative_jets=(6, 13), rate=-0.04)
        self.v = Axis(positive_jets=(1, 10), negative_jets=(2, 9), rate=0.03)

    def step(self, inputs: Mapping[str, float], time: float, dt: float) -> dict[str, float]:
        periods = round(dt / CONTROL_PERIOD)
        if not math.isclose(periods * CONTROL_PERIOD, dt):
            raise ValueError(f"the quantum must be a multiple of {CONTROL_PERIOD} s")
        axes = self.yaw, self.u, self.v
        requests = inputs["yaw"], *turn_45(inputs["pitch"], inputs["roll"])
        failed = {jet for jet in (14, 15) if not inputs[f"jet{jet}_ok"]}
        by_hand = [jet for jet in (14, 15) if inputs[f"jet{jet}_used"] and jet not in failed]

        peak_rate = 0.0
        self.burnt += HAND_PULSE * len(by_hand)
        for axis, request in zip(axes, requests, strict=True):
            axis.error -= request * self.notch
            for jet in by_hand:
                axis.fire_by_hand(jet)
            fastest, burnt = axis.fly(periods, failed)
            peak_rate = max(peak_rate, fastest)
            self.burnt += burnt

        pitch_error, roll_error = turn_45(self.u.error, self.v.error)
        return {
            "yaw_error": self.yaw.error,
            "pitch_error": pitch_error,
            "roll_error": roll_error,
            "peak_rate": peak_rate,
            "burnt": self.burnt,
        }
