"""What a property compares in one scenario, and where it is violated, in a form to plot."""

import numpy as np

from slfvflow.expressions.formula import Formula
from slfvflow.expressions.wording import text_of
from slfvflow.models.model import FreshRun
from slfvflow.properties.diagnosis import Diagnosis, diagnose
from slfvflow.properties.monitor import Monitor
from slfvflow.support.arrays import Bools
from slfvflow.support.files import Part
from slfvflow.support.grid import Grid
from slfvflow.verdict.trajectory import Curve, thinned

_MOST_QUANTITIES = 4
_MOST_THRESHOLDS = 6
_MOST_STRETCHES = 100


class PlottedQuantity(Part):
    curve: Curve | None = None
    """None for a signal that is a condition by itself, or has named values."""
    is_held: bool = False
    """Whether it reads only what is held through a step."""
    levels: list[float] = []
    """The constants with which it is compared."""
    bounds: dict[str, Curve] = {}
    """The other terms with which it is compared."""
    violated: list[tuple[float, float]] = []
    """The times of the first and the last sample of each stretch."""


class Response(Part):
    """The first bounded window that was not met."""

    trigger: float | None
    deadline: float
    must_last: bool
    """Whether something had to hold throughout the window, rather than to come within it."""
    cut_off_at: float | None = None
    """The end of the scenario, if the response was still awaited then, before its deadline."""
    property: str = ""

    def advice_if_cut_off(self) -> str | None:
        if self.cut_off_at is None or self.trigger is None:
            return None
        last_trigger = self.cut_off_at - (self.deadline - self.trigger)
        bounded = f"bound the always, as in always[0:{last_trigger:.9g}]"
        remedy = bounded if last_trigger > self.cut_off_at * 1e-9 else "lengthen the scenarios"
        return (
            f"the trigger at {self.trigger:.9g} s has until {self.deadline:.9g} s, but the "
            f"scenario ends at {self.cut_off_at:.9g} s, which counts as a violation. "
            f"If it should not, {remedy}."
        )


class Compared(Part):
    quantities: dict[str, PlottedQuantity] = {}
    """By their text, which for a signal is its name."""
    response: Response | None = None
    period: float = 1.0
    """The seconds between samples."""

    def with_fewer_quantities(self) -> "Compared":
        """Those that are violated come first."""
        names = sorted(self.quantities, key=lambda name: not self.quantities[name].violated)
        return self.of_quantities(names[:_MOST_QUANTITIES])

    def of_quantities(self, names: list[str]) -> "Compared":
        kept = {name: each for name, each in self.quantities.items() if name in names}
        return self.model_copy(update={"quantities": kept})


def compared_in(monitor: Monitor, names: list[str], run: FreshRun) -> Compared:
    """Of these properties together. The response is the first that any of them has."""
    grid, response = monitor.grid, None
    if run.initial is None or not len(run.samples):
        return Compared()
    quantities: dict[str, PlottedQuantity] = {}
    violated: dict[str, Bools] = {}
    for name in names:
        diagnosis = diagnose(monitor, name, run.codes, run.samples, dict(run.initial))
        response = response or _response(name, diagnosis, grid, run)
        for atom, blame in diagnosis.blame.items():
            if atom.operands and all(side in diagnosis.values for side in atom.operands):
                titles = _add_comparison(quantities, atom, diagnosis, monitor)
            else:
                titles = monitor.known_signals.read_by(atom)
            for title in titles:
                quantities.setdefault(title, PlottedQuantity())
                violated[title] = violated.get(title, False) | blame
    for title, quantity in quantities.items():
        quantity.violated = _stretches(violated[title], grid)
    return Compared(quantities=quantities, response=response, period=grid.period)


def _add_comparison(
    quantities: dict[str, PlottedQuantity],
    comparison: Formula,
    diagnosis: Diagnosis,
    monitor: Monitor,
) -> list[str]:
    """Returns the title of its quantity, which is the side that varies most, if one does."""
    signals = monitor.known_signals

    def varying(side: Formula) -> list[str]:
        return [name for name in signals.read_by(side) if not signals.is_parameter(name)]

    def constancy(side: Formula) -> tuple[bool, ...]:
        reads_an_output = any(name in signals.outputs for name in varying(side))
        return not reads_an_output, not varying(side), not signals.read_by(side)

    def curve(side: Formula) -> Curve:
        numbers, kept = thinned(diagnosis.values[side])
        return (numbers * monitor.grid.period).tolist(), kept.tolist()

    subject, threshold = sorted(comparison.operands, key=constancy)
    if not signals.read_by(subject):
        return []
    title = text_of(subject)
    quantity = quantities.setdefault(title, PlottedQuantity())
    quantity.curve = curve(subject)
    quantity.is_held = not any(n in signals.outputs or signals.is_ramp(n) for n in varying(subject))
    if len(quantity.levels) + len(quantity.bounds) < _MOST_THRESHOLDS:
        level = float(diagnosis.values[threshold][-1])
        if varying(threshold):
            quantity.bounds[text_of(threshold)] = curve(threshold)
        elif abs(level) < 1e300 and level not in quantity.levels:
            quantity.levels.append(level)
    return [title]


def _response(name: str, diagnosis: Diagnosis, grid: Grid, run: FreshRun) -> Response | None:
    if not (deadline := diagnosis.deadline):
        return None
    is_cut_off = deadline.only_waits and deadline.sample > len(run.samples)
    return Response(
        trigger=None if deadline.trigger is None else grid.time(deadline.trigger),
        deadline=grid.time(deadline.sample),
        must_last=deadline.must_hold_throughout,
        cut_off_at=grid.time(len(run.samples)) if is_cut_off else None,
        property=name,
    )


def _stretches(violated: Bools, grid: Grid) -> list[tuple[float, float]]:
    """If they are too many to draw apart, the shortest gaps between them are closed."""
    samples = np.flatnonzero(violated)
    if not len(samples):
        return []
    gaps = np.diff(samples)
    widest = np.argsort(-gaps, kind="stable")[: _MOST_STRETCHES - 1]
    breaks = np.sort(widest[gaps[widest] > 1]) + 1
    return [(grid.time(each[0]), grid.time(each[-1])) for each in np.split(samples, breaks)]
