"""A first-order lag whose step keeps a core busy for 1 ms."""

import time as clock


class Slow:
    y = 0.0

    def step(self, inputs, time, dt):
        end = clock.thread_time() + 0.001
        while clock.thread_time() < end:
            pass
        self.y += (inputs["u"] - self.y) * dt
        return {"y": self.y}
