"""Figures. Names from users are drawn as plain text, and long series are thinned to a bound."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from slfvflow.scenarios.inputs import Value, spell
from slfvflow.support.files import atomic_write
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
def trajectory_figure(trajectory: Trajectory) -> Figure:
    inputs, outputs = trajectory.inputs, trajectory.outputs
    panels = min(len(inputs), _MOST_PANELS) + min(len(outputs), _MOST_PANELS)
    figure = Figure((10.6, 0.5 + 1.05 * panels))
    axes = iter(figure.subplots(panels, sharex=True, squeeze=False)[:, 0])
    for name, values in islice(inputs.items(), _MOST_PANELS):
        _draw_input(_panel(next(axes), name), values, trajectory.quantum, name in trajectory.ramps)
    for name, (times, numbers) in islice(outputs.items(), _MOST_PANELS):
        marker = "." if len(times) <= 120 else ""
        _panel(next(axes), name).plot(times, numbers, color=BLUE, marker=marker, ms=4)
    figure.axes[-1].set_xlabel("time (s)")
    return figure


@styled()
def histogram_figure(counts: Sequence[int], edges: Sequence[float], signed: bool) -> Figure:
    """With `signed`, bins below zero are red. A log scale lets a few outliers show."""
    figure = Figure((3.0, 1.0))
    axes = figure.subplots()
    colours = [RED if signed and edge < 0 else BLUE for edge in edges[:-1]]
    axes.bar(edges[:-1], counts, np.diff(edges), color=colours, align="edge", log=True)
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


def _panel(axes: Axes, name: str) -> Axes:
    axes.set_title(_label(name, 3 * _LONGEST_LABEL), loc="left", fontsize=9, pad=2, weight="bold")
    axes.grid(True)
    return axes


def _draw_input(axes: Axes, values: Sequence[Value], quantum: float, is_ramp: bool) -> None:
    if is_ramp:
        steps, heights = thinned(np.array([values[0], *values], np.float64))
        axes.plot(steps * quantum, heights, color=GREY)
        return
    if any(isinstance(value, str | bool) for value in values):
        levels = {value: level for level, value in enumerate(dict.fromkeys(values))}
        values = [levels[value] for value in values]
        if len(levels) <= _MOST_LEVELS_NAMED:
            names = [_label(spell(value), _LONGEST_LABEL) for value in levels]
            axes.set_yticks(range(len(levels)), names, fontsize=8)
    steps, heights = thinned(np.array([*values, values[-1]], np.float64))
    axes.step(steps * quantum, heights, where="post", color=GREY)


def _label(text: str, longest: int) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
