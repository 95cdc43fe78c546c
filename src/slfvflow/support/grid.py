"""When a model is stepped and sampled. Sample `k` lies `k` periods after the scenario's start."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

Origin = Literal["config", "declared", "internal", "step", "period", "quantum", "limit"]
"""Where a length of time came from: the config; the FMU's default experiment or its fixed internal
step; the communication step, the sample period or the quantum; or the limit on samples."""


@dataclass(frozen=True)
class Grid:
    quantum: float
    period: float
    """The seconds between samples."""
    period_origin: Origin = "quantum"
    step: float | None = None
    """An FMU's communication step."""
    step_origin: Origin | None = None
    start_time: float = 0.0
    """What the model's own clock shows at the start of a scenario."""
    solver_tolerance: float | None = None
    """For a model-exchange FMU, whose `step` is the longest that its solver may take."""

    @property
    def samples_a_step(self) -> int:
        return round(self.quantum / self.period)

    @property
    def step_is_a_guess(self) -> bool:
        """Whether neither the FMU nor the user has named a communication step."""
        return self.step_origin in ("period", "quantum")

    @property
    def is_model_exchange(self) -> bool:
        return self.solver_tolerance is not None

    def time(self, sample: float) -> float:
        """Without the rounding error of the product, which would show in every table."""
        return float(f"{sample * self.period:.12g}")


def divides(part: float, whole: float) -> bool:
    return math.isclose(whole / part, round(whole / part), rel_tol=1e-9)


def fraction_of(seconds: float, parts: int) -> float:
    """A third of 0.3 is 0.1 here, as written, and not 0.09999999999999999."""
    return float(Fraction(repr(seconds)) / parts)
