LEAST_PLAUSIBLE = 5.0  # m/s
FORCE_LIMITS = (-1500.0, 3000.0)  # N


class CruiseControl:
    """A PI controller that holds its force while the reading is implausible."""

    def __init__(self, target: float = 25.0, gain: float = 600.0, reset_time: float = 4.0) -> None:
        self.target, self.gain, self.reset_time = target, gain, reset_time
        self.force = self.integral = 400.0  # what the car needs on the flat

    def initial_outputs(self):
        return {"force": self.force}

    def step(self, inputs, time, dt):
        if inputs["reading"] >= LEAST_PLAUSIBLE:
            push = self.gain * (self.target - inputs["reading"])
            self.integral = limited(self.integral + push * dt / self.reset_time)
            self.force = limited(self.integral + push)
        return {"force": self.force}


def limited(force: float) -> float:
    least, most = FORCE_LIMITS
    return min(max(force, least), most)
