class SpeedSensor:
    """Passes the speed on, unless the scenario says that it has a fault."""

    def initialize(self, inputs):
        self.reading = inputs["speed"]

    def initial_outputs(self):
        return {"reading": self.reading}

    def step(self, inputs, time, dt):
        if inputs["fault"] == "none":
            self.reading = inputs["speed"]
        elif inputs["fault"] == "dead":
            self.reading = 0.0
        return {"reading": self.reading}
