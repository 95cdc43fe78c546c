"""Fuel-control figures that were computed independently of slfvflow."""

from functools import cache
from pathlib import Path

from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator

ROOT = Path(__file__).parents[2]
COUNTS = {
    15: 1,
    16: 5,
    20: 24,
    40: 1531,
    50: 8897,
    60: 89430,
    100: 476590093,
    300: 6301314501013786661678623035,
}
SHORTEST_STEPS = {40: 7438, 50: 42623, 60: 538015, 100: 2698608496}
# At horizon 100: the step of each fault, the fault, and the step of its repair.
SCENARIOS = {
    0: "20 throttle 25, 39 speed 46, 59 throttle 64, 78 speed 85, 98 throttle",
    1: "20 throttle 25, 39 speed 46, 59 throttle 64, 78 speed 85, 98 speed",
    158863364: "17 speed 24, 33 speed 40, 51 speed 57, 66 speed 71, 83 map 97",
    476590092: "15 map 28, 30 map 43, 45 map 58, 60 map 73, 75 map 88, 90 map",
}
SLICE = (158_863_364, 158_863_364 + 191_279)
SLICE_SHORTEST_STEPS = 933_009


@cache
def fuel_control(horizon):
    return Generator(*compile_file(ROOT / "examples/fuel-control/scenarios.yaml"), horizon)


def events(index):
    steps = ["none"] * 100
    for fault in SCENARIOS[index].split(", "):
        step, sensor, *repair = fault.split()
        steps[int(step)] = sensor
        if repair:
            steps[int(repair[0])] = "repair"
    return steps
