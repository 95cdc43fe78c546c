"""An engine's air path, and a fuel controller that tolerates the loss of any one sensor.

Angles are in degrees, pressure in bar, speed in rad/s and flows in g/s.
"""

import math
from collections.abc import Mapping

import numpy as np
from numba import njit

PLANT_STEP = 0.001  # s
CONTROL_STEP = 0.01  # s
PLANT_STEPS = round(CONTROL_STEP / PLANT_STEP)

ENGINE_SPEED = 300.0
MANIFOLD_GAIN = 0.41328  # bar a gram
INJECTOR_GAIN = 0.98  # a little clogged, so that feedback has work to do

IDEAL_RATIO = 14.6  # air to fuel, by mass
RICH_RATIO = 11.68
WARM_UP = 4.8  # s, before the exhaust oxygen (EGO) sensor can be used
TRIM_GAIN = 0.05  # 1/s
PROBATION = 0.15  # s of plausible readings, before a sensor is trusted again

SENSORS = ("throttle", "speed", "ego", "map")
THROTTLE, SPEED, EGO, MAP = range(4)
LOWEST = (3.0, 50.0, 0.0, 0.05)  # the plausible readings of each sensor
HIGHEST = (90.0, 700.0, 1.0, 1.0)
WHEN_BROKEN = (0.0, 0.0, 12.0, 0.0)

STATE = np.dtype(
    [
        # The plant
        ("pressure", float),  # in the intake manifold (MAP)
        ("ratio", float),  # air to fuel, as it reaches the exhaust
        ("broken", np.uint8, 4),
        # The controller
        ("readings", float, 4),
        ("distrust", int, 4),  # control steps until each sensor is trusted
        ("expected_pressure", float),
        ("trim", float),  # the integral of the EGO sensor's error
    ],
    align=True,
)


class FuelControl:
    """The closed loop. `event` breaks the sensor that it names, or repairs the broken ones."""

    def __init__(self, seeded_bug: bool = False) -> None:
        # The bug: probation is counted off in control steps, but was converted to plant steps.
        self.probation = round(PROBATION / (PLANT_STEP if seeded_bug else CONTROL_STEP))
        self.state = np.zeros(1, STATE)
        self.state["pressure"] = self.state["expected_pressure"] = 0.589
        self.state["ratio"] = IDEAL_RATIO

    def step(self, inputs: Mapping[str, object], time: float, dt: float) -> dict[str, float]:
        if inputs["event"] == "repair":
            self.state["broken"] = False
        elif inputs["event"] != "none":
            self.state["broken"][0, SENSORS.index(inputs["event"])] = True
        periods = round(dt / CONTROL_STEP)
        if not math.isclose(periods * CONTROL_STEP, dt):
            raise ValueError(f"the quantum must be a multiple of {CONTROL_STEP} s")
        ratio, richest, leanest, least_fuel = simulate(self.state, time, periods, self.probation)
        return {"ratio": ratio, "richest": richest, "leanest": leanest, "least_fuel": least_fuel}

    def get_state(self) -> bytes:
        return self.state.tobytes()

    def set_state(self, state: bytes) -> None:
        self.state = np.frombuffer(bytearray(state), STATE)


@njit(cache=True)
def simulate(states, start, periods, probation):
    """Run the loop. Return the last ratio, its extremes on the way, and the least fuel flow."""
    state = states[0]
    richest, leanest, least_fuel = math.inf, -math.inf, math.inf
    for period in range(periods):
        time = start + period * CONTROL_STEP
        read_sensors(state, time)
        fuel = control(state, time, diagnose(state, probation))
        run_engine(state, time, fuel)
        richest, leanest = min(richest, state.ratio), max(leanest, state.ratio)
        least_fuel = min(least_fuel, fuel)
    return state.ratio, richest, leanest, least_fuel


# The plant


@njit(cache=True)
def throttle_angle(time):
    """The driver's foot: from 10 degrees to 20 and back, every 4 s."""
    return 20 - 5 * abs(time % 4 - 2)


@njit(cache=True)
def throttle_flow(angle, pressure):
    """The air that enters the manifold. Below half a bar the flow is choked."""
    choked = 2.821 - 0.05231 * angle + 0.10299 * angle**2 - 0.00063 * angle**3
    return choked if pressure < 0.5 else choked * 2 * math.sqrt(pressure - pressure**2)


@njit(cache=True)
def pumped_air(speed, pressure):
    """The air that the cylinders draw from the manifold."""
    return -0.366 + speed * pressure * (0.08979 - 0.0337 * pressure + 0.0001 * speed)


@njit(cache=True)
def run_engine(state, time, fuel):
    """Advance the plant by one control step, by Euler's method."""
    angle = throttle_angle(time)
    injected = max(INJECTOR_GAIN * fuel, 0.1)
    for _ in range(PLANT_STEPS):
        air = pumped_air(ENGINE_SPEED, state.pressure)
        state.pressure += PLANT_STEP * MANIFOLD_GAIN * (throttle_flow(angle, state.pressure) - air)
        state.ratio += PLANT_STEP * 3 * (air / injected - state.ratio)


@njit(cache=True)
def read_sensors(state, time):
    ego = (1 - math.tanh(4 * (state.ratio - IDEAL_RATIO))) / 2  # 1 when rich, 0 when lean
    for sensor, truth in enumerate((throttle_angle(time), ENGINE_SPEED, ego, state.pressure)):
        state.readings[sensor] = WHEN_BROKEN[sensor] if state.broken[sensor] else truth


# The controller, which sees the plant only through `state.readings`


@njit(cache=True)
def diagnose(state, probation):
    """Count the sensors that read nonsense, or did so a moment ago."""
    failures = 0
    for sensor in range(len(SENSORS)):
        if not LOWEST[sensor] <= state.readings[sensor] <= HIGHEST[sensor]:
            state.distrust[sensor] = probation
        elif state.distrust[sensor]:
            state.distrust[sensor] -= 1
        failures += state.distrust[sensor] > 0
    return failures


@njit(cache=True)
def control(state, time, failures):
    """The fuel flow: under feedback with all sensors, rich with one lost, and cut with two."""
    if failures > 1:
        return 0.0
    air = estimate_air(state)
    if failures == 0 and time >= WARM_UP:
        state.trim += CONTROL_STEP * TRIM_GAIN * (0.5 - state.readings[EGO])
    return air / (RICH_RATIO if failures else IDEAL_RATIO) * (1 + state.trim)


@njit(cache=True)
def estimate_air(state):
    """The air that the cylinders will draw in this control step, from any two of three sensors."""
    pressure = state.expected_pressure if state.distrust[MAP] else state.readings[MAP]
    inflow = throttle_flow(state.readings[THROTTLE], pressure)
    outflow = pumped_air(state.readings[SPEED], pressure)
    # The manifold holds little air, so either flow can stand in for the other.
    if state.distrust[THROTTLE]:
        inflow = outflow
    if state.distrust[SPEED]:
        state.expected_pressure = pressure
        return inflow
    state.expected_pressure = pressure + CONTROL_STEP * MANIFOLD_GAIN * (inflow - outflow)
    return pumped_air(state.readings[SPEED], (pressure + state.expected_pressure) / 2)
