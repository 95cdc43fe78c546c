"""Models with a rare failure.

The search was tuned on the first six problems, whose shares of failing scenarios are exact, by
dynamic programming. `queue` and `cruise` were written afterwards. `late` showed that it followed
the outputs too little where a margin is flat, and it was then changed for that.
"""

from pathlib import Path
from typing import Any, NamedTuple

_HERE = Path(__file__).resolve()
_CARS = _HERE.parents[1] / "examples/chasing-cars/model.py"


class Tank:
    def __init__(self):
        self.level = 160

    def step(self, inputs, time, dt):
        self.level += 10 * int(inputs["inflow"]) - self.level // 8
        return {"level": self.level}


class Oscillator:
    """Its period is about 10 steps."""

    def __init__(self):
        self.x = self.v = 0

    def step(self, inputs, time, dt):
        self.v += 4 * int(inputs["force"]) - (2 * self.x + 2) // 5 - (self.v + 10) // 20
        self.x += self.v
        return {"x": self.x}


class Latch:
    """It counts the faults that strike the three sensors in turn, each just after a repair."""

    def __init__(self):
        self.strikes, self.last, self.repaired = 0, 0, False

    def step(self, inputs, time, dt):
        if sensor := {"a": 1, "b": 2, "c": 3}.get(inputs["event"]):
            in_turn = self.repaired and sensor == self.last % 3 + 1
            self.strikes, self.last = self.strikes + 1 if in_turn else 0, sensor
        self.repaired = inputs["event"] == "repair"
        return {"strikes": self.strikes, "ok": self.strikes < 12}


class TwoModes:
    """The margin of `left` hides that of `right`, and leads away from it."""

    def __init__(self):
        self.a, self.b = 160, 60

    def step(self, inputs, time, dt):
        self.a += 10 * int(inputs["split"]) - self.a // 8
        self.b += 5 * (4 - int(inputs["split"])) - self.b // 6
        return {"left": self.a, "right": 100 * self.b}


class Queue:
    """A server that slows down as it heats up, and serves nothing while it is maintained."""

    def __init__(self):
        self.backlog, self.heat = 0.0, 0.0

    def step(self, inputs, time, dt):
        self.backlog += inputs["arrivals"]
        rate = 0.0 if inputs["maintenance"] else 6.0 / (1 + self.heat / 60)
        served = min(self.backlog, rate)
        self.backlog -= served
        self.heat = 0.9 * self.heat + served
        return {"backlog": self.backlog, "heat": self.heat}


class Cruise:
    """A PI controller whose integral winds up while the engine is at its limit."""

    def __init__(self):
        self.speed, self.integral = 20.0, 1.0

    def step(self, inputs, time, dt):
        error = inputs["target"] - self.speed
        self.integral += 0.08 * error
        thrust = min(max(0.6 * error + self.integral, -2.0), 2.0)
        self.speed += thrust - 0.05 * self.speed - 0.25 * inputs["slope"]
        return {"speed": self.speed, "error": inputs["target"] - self.speed}


class Responder:
    """It answers in two steps, but late if it is hot and has tripped. No property reads `heat`."""

    def __init__(self, gain):
        self.gain, self.heat, self.wait, self.tripped = gain, 0.0, -1, False

    def step(self, inputs, time, dt):
        self.heat = 0.85 * self.heat + self.gain * inputs["load"] + self.tripped
        if inputs["event"] != "none":
            self.tripped = inputs["event"] == "trip"
        if inputs["request"]:
            self.wait = 6 if self.heat > 41.5 and self.tripped else 2
        elif self.wait >= 0:
            self.wait -= 1
        return {"heat": self.heat, "answer": self.wait == 0}


class Problem(NamedTuple):
    model: str
    """The name of a class in `file`."""
    scenarios: dict[str, Any]
    """The content of a scenario file."""
    formula: str
    horizon: int = 40
    quantum: float = 1.0
    sample_period: float = 1.0
    file: Path = _HERE


_FIVE_LEVELS = [0, 1, 2, 3, 4]
_SPLIT = {"inputs": {"split": _FIVE_LEVELS}}
_FAULTS = {
    "inputs": {"event": ["none", "a", "b", "c", "repair"]},
    "definitions": {"fault": "event in [a, b, c]"},
    "constraints": {
        "in turn": {"alternate": ["fault", "event == repair"]},
        "soon repaired": {"when": "fault", "then_next": "event == repair", "after": "1 to 4"},
    },
}

_TRAFFIC = {
    "inputs": {"arrivals": [0, 1, 2, 3, 4, 5], "maintenance": [False, True]},
    "constraints": {
        "few bursts": {"occurs": "arrivals == 5", "at_most": 2, "in_any": 5},
        "brief maintenance": {"holds": "maintenance", "for": "1 to 2"},
        "seldom maintained": {"occurs": "maintenance", "at_most": 3},
    },
}
_ROAD = {
    "inputs": {"target": [20, 22, 24, 26], "slope": [0, -3, -2, -1, 1, 2, 3]},
    "constraints": {
        "smooth road": {"always": "abs(slope - previous(slope)) <= 1"},
        "calm driver": {"steady": "target", "for": "at least 4"},
    },
}
_REQUESTS = {
    "parameters": {"gain": [1, 2, 3]},
    "inputs": {"request": [False, True], "load": [0, 1, 2, 3], "event": ["none", "trip", "reset"]},
    "constraints": {
        "quiet end": {"never": "request", "during": "at least 34"},
        "spaced": {"recurs": "request", "every": "at least 6"},
        "short peaks": {"holds": "load == 3", "for": "at most 3"},
        "soon reset": {"when": "event == trip", "then": "event == reset", "after": "2 to 4"},
        "in turn": {"alternate": ["event == trip", "event == reset"]},
        "gentle": {"always": "gain == 3 -> load <= 1"},
    },
}

PROBLEMS = {
    # 1.5e-8 of the scenarios fail.
    "tank": Problem("Tank", {"inputs": {"inflow": _FIVE_LEVELS}}, "always(level < 300.5)"),
    # 3.2e-9
    "oscillator": Problem(
        "Oscillator", {"inputs": {"force": [-2, -1, 0, 1, 2]}}, "always(abs(x) < 155.5)"
    ),
    # 2.2e-8 for both. The first has no margin at all.
    "latch": Problem("Latch", _FAULTS, "always(ok)"),
    "count": Problem("Latch", _FAULTS, "always(strikes < 11.5)"),
    # 4.2e-7 for both. In the second, `left` cannot fail.
    "two": Problem("TwoModes", _SPLIT, "always(left < 306.5 and right < 11550)"),
    "decoy": Problem("TwoModes", _SPLIT, "always(left < 400 and right < 11550)"),
    # Bounded responses, under constraints. None of 20,000 sampled scenarios fails.
    "queue": Problem(
        "Queue", _TRAFFIC, "always[0:35](backlog > 20 -> eventually[0:14](backlog < 20))", 50
    ),
    "cruise": Problem(
        "Cruise", _ROAD, "always[0:35](error < -3 -> eventually[0:14](error > -3))", 50
    ),
    # A bounded response of Booleans, so its margin is always infinite.
    "late": Problem("Responder", _REQUESTS, "always(request -> eventually[0:4](answer))"),
    # ARCH-COMP's CCx. 5 of 10,000 sampled scenarios fail.
    "cars": Problem(
        "ChasingCars",
        {"inputs": {name: {"from": 0, "to": 1, "levels": 5} for name in ("throttle", "brake")}},
        "always(d21 > 7.5 and d32 > 7.5 and d43 > 7.5 and d54 > 7.5)",
        horizon=10,
        quantum=5.0,
        sample_period=0.5,
        file=_CARS,
    ),
}
