"""Figures. Names from users are drawn as plain text, and long series are thinned to a bound."""

import io
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from slfvflow.scenarios.inputs import Value, spell
from slfvflow.support.files import atomic_write
from slfvflow.verdict.audit.ranges import Range
from slfvflow.verdict.trajectory import MOST_POINTS, Trajectory, thinned

BLUE, RED, GREY = "#2563a8", "#c0392b", "#5b6470"
_MOST_PANELS = 12
_MOST_LEVELS_NAMED = 12
_LONGEST_LABEL = 28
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
_MOMENT: dict[str, Any] = _MARK | {"linestyle": ":"}
_LABEL: dict[str, Any] = {"color": GREY, "fontsize": 8, "va": "center"}


class Marks(NamedTuple):
    """What to draw over a trajectory."""

    labels: Sequence[str] = ()
    """For it, and for the one beside it."""
    beside: Trajectory | None = None
    thresholds: Mapping[str, list[float]] = {}
    failed_at: float | None = None


_NO_MARKS = Marks()


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield


@styled()
def save(figure: Figure, path: Path) -> None:
    with atomic_write(path) as scratch:
        figure.savefig(scratch, format="png", dpi=120)


@styled()
def svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return image.getvalue()


@styled()
def trajectory_figure(trajectory: Trajectory, marks: Marks = _NO_MARKS) -> Figure:
    """A panel for each signal."""
    inputs, outputs = (
        list(each)[:_MOST_PANELS] for each in (trajectory.inputs, trajectory.outputs)
    )
    figure, panels = _panels([*inputs, *outputs], trajectory.units)
    style: dict[str, Any] = {"color": BLUE if marks.failed_at is None else RED, "zorder": 3}
    drawn = [(trajectory, style), *([(marks.beside, _BESIDE)] if marks.beside else [])]
    for axes, name in zip(panels, inputs, strict=False):
        _draw_input(axes, name, drawn)
    for axes, name in zip(panels[len(inputs) :], outputs, strict=False):
        for each, style in drawn:
            times, numbers = each.outputs[name]
            axes.plot(times, numbers, marker="." if len(times) <= 120 else "", ms=3, **style)
        for level in marks.thresholds.get(name, [])[:_MOST_LEVELS_NAMED]:
            axes.axhline(level, **_MARK)
            axes.annotate(f" {level:g}", (1, level), xycoords=axes.get_yaxis_transform(), **_LABEL)
    if marks.failed_at is not None:
        lines = [axes.axvline(marks.failed_at, **_MOMENT) for axes in panels]
        lines[-1].set_label(f"the violation is certain, at {marks.failed_at:.9g} s")
    for line, label in zip(panels[-1].lines, marks.labels, strict=False):
        line.set_label(_label(label, 2 * _LONGEST_LABEL))
    if marks.labels:
        figure.legend(loc="outside upper right", ncols=3, frameon=False)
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
    for heights, colour in (counts, BLUE), (violations, RED):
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


def _draw_input(axes: Axes, name: str, drawn: list[tuple[Trajectory, dict[str, Any]]]) -> None:
    met = dict.fromkeys(value for each, _ in drawn for value in each.inputs[name])
    levels: dict[Value, Any] = {value: value for value in met}
    if any(isinstance(value, str | bool) for value in met):
        levels = {value: level for level, value in enumerate(met)}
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
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
