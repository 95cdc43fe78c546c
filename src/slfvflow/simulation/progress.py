"""What the slices' journals say together: how far a run is, and whether it should stop."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from slfvflow.config.campaign_keys import UNIFORM_ORDERS, Order
from slfvflow.config.study import StopConfig
from slfvflow.simulation.journal import Progress, read_progress


class Journals:
    """The folder of journals for one plan, model and set of properties."""

    def __init__(self, root: Path, fingerprint: str) -> None:
        self.fingerprint = fingerprint
        self.folder = root / fingerprint[:16]
        self._failing = self.folder / "failing"

    def path(self, number: int) -> Path:
        return self.folder / f"{number:05}.journal"

    def progress(self, number: int) -> Progress:
        return read_progress(self.path(number))

    def mark_failing(self, number: int) -> None:
        """Marks let a slice count everyone's failures without opening every journal."""
        self._failing.mkdir(exist_ok=True)
        (self._failing / f"{number:05}").touch()

    def have_failures(self, wanted: int) -> bool:
        for mark in self._failing.glob("[0-9]*"):
            wanted -= self.progress(int(mark.name)).failed
            if wanted <= 0:
                return True
        return False


def quota(scenarios: int, stop: StopConfig) -> int:
    """How many of a slice's scenarios to simulate. The bound needs it to be fixed in advance."""
    return math.ceil(scenarios * (1 - Fraction(str(stop.omission or 0))))


def omission_probability(
    done: Sequence[int], sizes: Sequence[int], order: Order, errors: int
) -> float | None:
    """A bound on the chance that a given failing scenario has been missed, if there is one."""
    if errors:
        return 1.0  # the failing one may be among those that the model could not finish
    missed = max((size - count) / size for count, size in zip(done, sizes, strict=True))
    return missed if order in UNIFORM_ORDERS or missed == 0 else None
