"""Python models whose outputs show every value that they got, its type, and when they got it."""

LAG = 0.45


def weight(value):
    """A number that differs between 1, 1.0, True and "1"."""
    if isinstance(value, bool):
        return 0.7 if value else -0.2
    if isinstance(value, str):
        return sum(place * ord(letter) for place, letter in enumerate(value, 1)) % 23 / 10
    return value + 0.19 if isinstance(value, float) else value


class Plant:
    def __init__(self, gain=1, bias=0, lookup=None, breaks_above=None):
        entries = sum(weight(key) * weight(value) for key, value in (lookup or {}).items())
        self.gain, self.breaks_above = weight(gain), breaks_above
        self.x, self.total = weight(bias) / 2 + entries / 10, 0.0

    def initialize(self, inputs):
        self.x += self.drive(inputs) / 3

    def drive(self, inputs):
        # The manual leaves the type of a ramp open, and `flow` may be one.
        others = [weight(inputs.get(name, 0)) for name in ("heat", "mode", "door")]
        return inputs.get("flow", 0) + 0.61 * others[0] - 0.37 * others[1] + 0.83 * others[2]

    def step(self, inputs, time, dt):
        self.x = LAG * self.x + 0.53 * self.gain * self.drive(inputs)
        if self.breaks_above is not None and self.x > self.breaks_above:
            raise OverflowError("x is too high")
        self.add(self.x * dt + time / 97)
        return self.outputs()

    def add(self, amount):
        self.total += amount

    def outputs(self):
        return {"x": self.x, "total": self.total, "high": self.x > 0.777}


class WithStart(Plant):
    def initial_outputs(self):
        return self.outputs()


class WithPartOfAStart(Plant):
    def initial_outputs(self):
        return {"x": self.x}


class WithClosure(WithStart):
    def __init__(self, gain=1, bias=0, lookup=None, breaks_above=None):
        super().__init__(gain, bias, lookup, breaks_above)
        amounts = []

        def add(amount):
            amounts.append(amount)
            self.total = sum(amounts)

        self.add = add


class WithOwnState(Plant):
    def get_state(self):
        return [self.x, self.total]

    def set_state(self, state):
        self.x, self.total = state
