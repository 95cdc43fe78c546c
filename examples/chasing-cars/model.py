"""Five cars in a line. The first is driven, and each of the others follows the one ahead.

Written from the equations of the model of Hu, Lygeros and Sastry, as ARCH-COMP uses it. Positions
fall as the cars advance.
"""

CARS = 5
SOLVER_STEP = 0.01
"""In seconds, for Euler's method. Coarser steps invent failures."""


class ChasingCars:
    def __init__(self):
        self.positions = [10.0 * car for car in range(CARS)]
        self.speeds = [0.0] * CARS
        self.modes = ["keeping"] * CARS

    def initial_outputs(self):
        """`d21` is the distance from the first car to the second, and so on."""
        y = self.positions
        return {f"d{car + 1}{car}": y[car] - y[car - 1] for car in range(1, CARS)}

    def step(self, inputs, time, dt):
        y, v, h = self.positions, self.speeds, SOLVER_STEP
        for _ in range(round(dt / h)):
            for car in range(CARS - 1, 0, -1):
                mode = self.modes[car] = next_mode(self.modes[car], y[car] - y[car - 1])
                if mode == "keeping":
                    y[car] += h * v[car]
                else:
                    y[car] -= h * v[car]
                    v[car] += h if mode == "chasing" else -h * v[car]
            y[0] += h * v[0]
            v[0] += h * (-inputs["throttle"] - inputs["brake"] * v[0])
        return self.initial_outputs()


def next_mode(mode, distance):
    if mode == "keeping":
        return "chasing" if distance >= 15 else "braking" if distance <= 5 else mode
    if mode == "chasing":
        return "keeping" if distance <= 10 else mode
    return "chasing" if distance >= 20 else mode
