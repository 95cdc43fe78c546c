"""A model in which any wrong step shows in the last bit, with ways to go wrong on purpose."""

import os
import signal
import time as clock
from pathlib import Path


class Chaos:
    def __init__(self, rate=3.9, delay=0.0, trouble=None, tally=None):
        self.rate, self.delay, self.trouble, self.tally = rate, delay, trouble, tally
        self.x, self.total, self.history = 0.3, 0.0, ()

    def step(self, inputs, time, dt):
        self.history += (inputs["u"],)
        if self.history[-3:] == (2, 2, 2) and len(self.history) == 4:
            self.misbehave()
        if self.tally:
            with Path(self.tally).open("a") as file:
                file.write(".")
        if self.delay:
            clock.sleep(self.delay)
        self.x = self.rate * self.x * (1 - self.x) * (1 - inputs["u"] / 10) + time * 1e-4
        self.total += inputs["u"]
        return {"x": self.x, "total": self.total, "calm": self.total < 100}

    def misbehave(self):
        if self.trouble == "raise":
            raise ArithmeticError("the solver diverged")
        if self.trouble == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if self.trouble == "hang":
            clock.sleep(60)
