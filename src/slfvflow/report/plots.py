"""Figures. Names from users are drawn as plain text, and long series are thinned to a bound."""

import io
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from slfvflow.properties.coverage import is_later
from slfvflow.scenarios.inputs import Value, spell
from slfvflow.support.files import atomic_write
from slfvflow.support.wording import printable
from slfvflow.verdict.audit.ranges import Range
from slfvflow.verdict.compared import Compared, PlottedQuantity
from slfvflow.verdict.trajectory import MOST_POINTS, Trajectory, thinned

BLUE, RED, GREY, AMBER = "#2563a8", "#c0392b", "#5b6470", "#b36b00"
_MOST_PANELS = 12
_MOST_LEVELS_NAMED = 12
_LONGEST_LABEL = 28
_FURTHEST_DEADLINE = 1.5
"""As a multiple of the scenario's length. A later one is only in the legend."""
_STYLE = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9aa3ad",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ec",
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "slfvflow",
}
_BESIDE: dict[str, Any] = {"color": "#8fb4dc", "linewidth": 3}
_MARK: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": "--"}
_OWN_LIMIT: dict[str, Any] = _MARK | {"color": _BESIDE["color"], "linewidth": 1.5}
_MOMENT: dict[str, Any] = _MARK | {"linestyle": ":"}
_TRIGGER: dict[str, Any] = {"color": AMBER, "linewidth": 1.3, "linestyle": "-."}
_DEADLINE: dict[str, Any] = {"color": "#1d242c", "linewidth": 1.3}
# The edge keeps one sample of very many in sight.
_VIOLATED: dict[str, Any] = {"color": "#f7d4cf", "linewidth": 1.5, "zorder": 0}
_LABEL: dict[str, Any] = {
    "color": GREY,
    "fontsize": 8,
    "va": "center",
    "xytext": (4, 0),
    "textcoords": "offset points",
}


class Marks(NamedTuple):
    """What to draw over a trajectory."""

    labels: Sequence[str] = ()
    """For it, and for the one beside it."""
    compared: Compared = Compared()
    beside: tuple[Trajectory, Compared] | None = None
    failed_at: float | None = None
    first_violated: str | None = None
    """The property that `failed_at` is of, if several are violated. Markers then name theirs."""


_NO_MARKS = Marks()


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


@styled()
def save(figure: Figure, path: Path, footnote: str = "") -> None:
    if footnote:
        figure.text(0.995, 0.005, footnote, ha="right", va="bottom", color=GREY, fontsize=8)
    with atomic_write(path) as scratch:
        figure.savefig(scratch, format="png", dpi=120)


@styled()
def svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


@styled()
def trajectory_figure(trajectory: Trajectory, marks: Marks = _NO_MARKS) -> Figure:
    """A panel for each signal, and then for each other quantity that is compared."""
    quantities = marks.compared.quantities
    signals = [
        name
        for group in (trajectory.inputs, trajectory.outputs)
        for number, name in enumerate(group)
        if number < _MOST_PANELS or name in quantities
    ]
    terms = [name for name, each in quantities.items() if each.curve and name not in signals]
    figure, panels = _panels([*signals, *terms], trajectory.units)
    style: dict[str, Any] = {"color": BLUE if marks.failed_at is None else RED, "zorder": 3}
    drawn = [(trajectory, marks.compared, style)]
    if marks.beside:
        drawn.append((*marks.beside, _BESIDE))
    for number, (axes, name) in enumerate(zip(panels, [*signals, *terms], strict=False)):
        # An output may have the name of an input, whose panel is then the first of the two.
        is_input = name in trajectory.inputs and signals.index(name) == number
        if is_input:
            _draw_input(axes, name, [(each, own_style) for each, _, own_style in drawn])
        else:
            for each in drawn:
                _draw_output_or_term(axes, name, *each)
        if quantity := quantities.get(name):
            is_held = quantity.is_held or (is_input and name not in trajectory.ramps)
            _draw_thresholds(axes, quantity)
            if marks.beside and (of_the_pass := marks.beside[1].quantities.get(name)):
                _draw_thresholds(axes, _thresholds_that_differ(of_the_pass, quantity), _OWN_LIMIT)
            _shade(axes, quantity.violated, marks.compared.period, is_held)

    legend: list[Artist] = [
        Line2D([], [], label=_label(label, 2 * _LONGEST_LABEL), **own_style)
        for label, (_, _, own_style) in zip(marks.labels, drawn, strict=False)
    ]
    if any(each.violated for each in quantities.values()):
        legend.append(Patch(label="violated", **_VIOLATED))
    end = trajectory.quantum * max(map(len, trajectory.inputs.values()), default=0) or math.inf
    for time, label, line_style in _moments(marks, end):
        legend.append(Line2D([], [], label=label, **line_style))
        if time <= _FURTHEST_DEADLINE * end:
            for axes in panels:
                axes.axvline(time, **line_style)
    if legend:
        has_long_labels = marks.first_violated is not None
        figure.legend(
            handles=legend,
            loc="outside upper right",
            ncols=2 if has_long_labels else 3 if len(legend) > 4 else 4,
            frameon=False,
        )
    return figure


@styled()
def ranges_figure(ranges: Mapping[str, Range], units: Mapping[str, str]) -> Figure:
    figure, panels = _panels(list(ranges), units)
    for axes, each in zip(panels, ranges.values(), strict=True):
        axes.fill_between(each.times, each.lowest, each.highest, color=BLUE, alpha=0.2, lw=0)
        axes.plot(each.times, each.lowest, each.times, each.highest, color=BLUE, lw=1)
    return figure


@styled()
def margins_figure(
    margins: Mapping[str, Sequence[tuple[int, float]]], steps: int, violated: Collection[str]
) -> Figure:
    """Each property's least margin so far, over the model steps that a search has spent."""
    figure, panels = _panels(list(margins), {})
    for axes, (name, falls) in zip(panels, margins.items(), strict=False):
        spent, least = np.clip([*falls, (steps, falls[-1][1])], -1e300, 1e300).T
        axes.step(spent, least, where="post", color=RED if name in violated else BLUE)
        axes.axhline(0, **_MARK)
    panels[-1].set(xlabel="model steps", xscale="log")
    label_plainly(panels[-1].xaxis)
    return figure


@styled()
def histogram_figure(
    counts: Sequence[int], edges: Sequence[float], violations: Sequence[int]
) -> Figure:
    """The `violations` among the counts are red. A log scale lets a few outliers show."""
    figure = Figure((3.0, 1.0))
    axes = figure.subplots()
    # Where all of a bar is red, blue behind it would show at the edges.
    blue_heights = [0 if count == red else count for count, red in zip_longest(counts, violations)]
    for heights, colour in (blue_heights, BLUE), (violations, RED):
        if any(heights):
            axes.bar(edges[:-1], heights, np.diff(edges), color=colour, align="edge", log=True)
    axes.set_ylim(bottom=0.5)
    label_plainly(axes.yaxis)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    return figure


@styled()
def balance_figure(steps: Sequence[int], seconds: Sequence[float]) -> Figure:
    figure = Figure((10.6, 1.9))
    series = {"planned steps": steps, "measured seconds": seconds}
    for axes, (title, values) in zip(figure.subplots(1, 2), series.items(), strict=True):
        groups = np.array_split(np.asarray(values), min(len(values), MOST_POINTS))
        edges = np.cumsum([0, *map(len, groups)]) - 0.5
        axes.stairs([group.max() for group in groups], edges, fill=True, color=BLUE)
        axes.set(xlabel="slice", ylabel=title)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    return figure


def label_plainly(axis: Axis) -> None:
    """For a log scale, whose usual labels need the math text that is turned off here."""
    axis.set_major_formatter(EngFormatter(sep=""))
    axis.set_minor_locator(NullLocator())


def _panels(names: list[str], units: Mapping[str, str]) -> tuple[Figure, list[Axes]]:
    figure = Figure((10.6, 0.6 + 1.15 * max(1, len(names))))
    panels = list(figure.subplots(max(1, len(names)), sharex=True, squeeze=False)[:, 0])
    for axes, name in zip(panels, names, strict=False):
        title = _label(name, 3 * _LONGEST_LABEL)
        if name in units:
            title += f" ({_label(units[name], _LONGEST_LABEL)})"
        axes.set_title(title, loc="left", fontsize=9, pad=2, weight="bold")
        axes.grid(True)
    panels[-1].set_xlabel("time (s)")
    return figure, panels


def _moments(marks: Marks, end: float) -> Iterator[tuple[float, str, dict[str, Any]]]:
    """The time, label and style of each vertical line. `end` is that of the scenario."""
    failed_at, first_violated = marks.failed_at, marks.first_violated

    def of(name: str | None) -> str:
        return f" of {_label(name, _LONGEST_LABEL)}" if name and first_violated else ""

    if response := marks.compared.response:
        owner, deadline = of(response.property), response.deadline
        if response.trigger is not None:
            yield response.trigger, f"trigger{owner}, at {response.trigger:.9g} s", _TRIGGER
        label = f"{'end of the window' if response.must_last else 'deadline'}{owner}"
        label += f", at {deadline:.9g} s"
        if is_later(deadline, end):
            label += ", after the scenario ends"
        yield deadline, label, _DEADLINE
        is_of_one_property = first_violated in (None, response.property)
        if is_of_one_property and failed_at in (response.trigger, deadline):
            return
    if failed_at is not None:
        label = f"the violation{of(first_violated)} is certain, at {failed_at:.9g} s"
        yield failed_at, label, _MOMENT


def _draw_output_or_term(
    axes: Axes, name: str, trajectory: Trajectory, compared: Compared, style: dict[str, Any]
) -> None:
    quantity = compared.quantities.get(name, PlottedQuantity())
    times, numbers = trajectory.outputs.get(name) or quantity.curve or ([], [])
    marker = "." if len(times) <= 120 else ""
    drawstyle = "steps-pre" if quantity.is_held else "default"
    axes.plot(times, numbers, marker=marker, ms=3, drawstyle=drawstyle, **style)


def _thresholds_that_differ(quantity: PlottedQuantity, other: PlottedQuantity) -> PlottedQuantity:
    def is_shared(name: str) -> bool:
        return np.array_equal(quantity.bounds[name], other.bounds.get(name, ()), equal_nan=True)

    return PlottedQuantity(
        levels=[level for level in quantity.levels if level not in other.levels],
        bounds={name: each for name, each in quantity.bounds.items() if not is_shared(name)},
    )


def _draw_thresholds(axes: Axes, quantity: PlottedQuantity, style: dict[str, Any] = _MARK) -> None:
    """Each is named in the right margin."""
    heights = {f"{level:g}": level for level in quantity.levels}
    for level in quantity.levels:
        axes.axhline(level, **style)
    for name, (times, numbers) in quantity.bounds.items():
        axes.plot(times, numbers, **style)
        heights[_label(name, _LONGEST_LABEL)] = numbers[-1]
    label_style = _LABEL | {"color": style["color"]}
    for text, height in heights.items():
        axes.annotate(text, (1, height), xycoords=axes.get_yaxis_transform(), **label_style)


def _shade(axes: Axes, stretches: list[tuple[float, float]], period: float, is_held: bool) -> None:
    """A sample has the inputs that were held before it, and the outputs of its own moment."""
    before = period if is_held else period / 2
    for first, last in stretches:
        axes.axvspan(max(first - before, 0), last + period - before, **_VIOLATED)


def _draw_input(axes: Axes, name: str, drawn: list[tuple[Trajectory, dict[str, Any]]]) -> None:
    met = dict.fromkeys(value for each, _ in drawn for value in each.inputs[name])
    levels: dict[Value, Any] = {value: value for value in met}
    if any(isinstance(value, str | bool) for value in met):
        declared = [value for value in drawn[0][0].declared.get(name, ()) if value in met]
        with_true_on_top = sorted(met, key=lambda value: value is True)
        from_the_bottom = dict.fromkeys([*declared, *with_true_on_top])
        levels = {value: level for level, value in enumerate(from_the_bottom)}
        if len(levels) <= _MOST_LEVELS_NAMED:
            names = [_label(spell(value), _LONGEST_LABEL) for value in levels]
            axes.set_yticks(range(len(levels)), names, fontsize=8)
    for each, style in drawn:
        # Each value stands at the end of its step.
        heights = [levels[value] for value in each.inputs[name]]
        steps, kept = thinned(np.array([heights[0], *heights], np.float64))
        way = "default" if name in each.ramps else "steps-pre"
        axes.plot(steps * each.quantum, kept, drawstyle=way, **style)


def _label(text: str, longest: int) -> str:
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
