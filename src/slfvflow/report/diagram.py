"""Draw a system as an N-squared chart, which needs no layout and has no ambiguous crossing.

The components lie on the diagonal. What one sends leaves along its row, and what it takes arrives
along its column, so the variables of a connection are written where the two meet.
"""

from collections import defaultdict
from typing import Any

from matplotlib.figure import Figure

from slfvflow.config.system_structure import Component, SystemStructure

MOST_DRAWN = 20
_MOST_LINES, _LONGEST_NAME = 4, 26
_CELL_INCHES = (2.3, 0.95)
_COMPONENT = {"boxstyle": "round,pad=0.6", "facecolor": "#e3edf7", "edgecolor": "#2b5d8c"}
_LABEL = {"boxstyle": "round,pad=0.3", "facecolor": "white", "edgecolor": "#bbbbbb"}


def system_figure(system: SystemStructure) -> Figure:
    between: dict[tuple[str, str], list[str]] = defaultdict(list)
    for source, target, *_ in sorted(system.connections, key=lambda each: each[:2]):
        line = f"{_short(source.variable)} → {_short(target.variable)}"
        between[source.component, target.component].append(line)
    order = _along_the_flow(list(system.components), list(between))
    place_of, size = {name: place for place, name in enumerate(order)}, len(order)

    width, height = _CELL_INCHES
    figure = Figure(figsize=(width * size, height * size + 0.3))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, size - 0.5), ylim=(size - 0.35, -0.65))
    axes.set_axis_off()
    centred: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False}
    boxes = {}
    for name, place in place_of.items():
        caption = _caption(system.components[name], between.get((name, name), []))
        boxes[name] = axes.text(place, place, caption, size=9, bbox=_COMPONENT, zorder=3, **centred)
    for (sender, taker), lines in between.items():
        if sender == taker or not {sender, taker} <= place_of.keys():
            continue
        row, column = place_of[sender], place_of[taker]
        axes.plot([row, column], [row, row], color="#555555", linewidth=1, zorder=1)
        arrow = {"arrowstyle": "-|>", "color": "#555555", "patchB": boxes[taker].get_bbox_patch()}
        # Text is laid out as it is drawn, so an arrow must come after the box at which it ends.
        axes.annotate("", (column, column), (column, row), arrowprops=arrow, zorder=4)
        axes.text(column, row, _listed(lines), size=8, bbox=_LABEL, zorder=5, **centred)
    if hidden := len(system.components) - size:
        axes.text(-0.45, size - 0.45, f"and {hidden:,} more components", size=9)
    return figure


def _along_the_flow(names: list[str], pairs: list[tuple[str, str]]) -> list[str]:
    """Those to draw: senders before takers, as far as loops allow, so that feedback lies below."""
    senders: dict[str, set[str]] = {name: set() for name in names}
    for sender, taker in pairs:
        if sender != taker:
            senders[taker].add(sender)
    order: list[str] = []
    while senders and len(order) < MOST_DRAWN:
        waiting, sending = set(senders), set().union(*senders.values())
        name = min(senders, key=lambda each: (len(senders[each] & waiting), each not in sending))
        order.append(name)
        del senders[name]
    return order


def _caption(component: Component, lines_to_itself: list[str]) -> str:
    model = component.class_name or (component.member or component.file.name).rpartition("/")[2]
    step = f", every {component.step:g} s" if component.step else ""
    says_nothing_more = model == component.name and not step
    lines = [_short(component.name)] + ([] if says_nothing_more else [_short(model) + step])
    return "\n".join([*lines, _listed(lines_to_itself)]).strip()


def _listed(lines: list[str]) -> str:
    if len(lines) > _MOST_LINES:
        lines = [*lines[: _MOST_LINES - 1], f"and {len(lines) - _MOST_LINES + 1:,} more"]
    return "\n".join(lines)


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"
