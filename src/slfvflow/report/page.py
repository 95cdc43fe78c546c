"""`report.html`: one page, with its figures inside it, that needs no network and no script."""

import base64
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from slfvflow.config.simulator_keys import Snapshots, structure_of
from slfvflow.config.study import Study
from slfvflow.models.sources import Sources
from slfvflow.report import plots
from slfvflow.report.diagram import system_figure
from slfvflow.report.statistics import Spread, Statistics
from slfvflow.report.summary import replay_command, sharing_line, time_lines
from slfvflow.results.records import (
    Estimate,
    Explanations,
    Plan,
    Provenance,
    Simulated,
    SliceTable,
    Validation,
    Verdict,
)
from slfvflow.support import wording
from slfvflow.support.files import remove, write_text
from slfvflow.verdict.audit.audit import Audit
from slfvflow.verdict.audit.plotted_traces import PlottedTrace

# With these bounds the page stays under 5 MB, whatever the study.
_MOST_HISTOGRAMS = 24
_MOST_ROWS = 1000
_LONGEST_LISTING = 100_000
_LONGEST_FILE_NAME = 80


@dataclass(frozen=True)
class Page:
    """What the reports of all kinds of study show."""

    TEMPLATE: ClassVar[str] = "report.html"

    study: Study
    config_name: str
    verdict: Verdict
    statistics: Statistics
    explanations: Explanations
    audit: Audit
    snapshots: Snapshots
    warnings: list[str]
    """About the scenarios."""
    readings: dict[str, list[str]]
    """How the table and the properties were read, under the labels of the summary."""
    validation: Validation
    sources: Sources
    provenance: Provenance

    def write(self, page: Path, plots_folder: Path) -> None:
        """The folder gets the page's figures too, each as a file."""
        figures = Figures()
        write_text(page, self._html(figures))
        remove(plots_folder)
        plots_folder.mkdir()
        for name, svg in figures.by_name.items():
            (plots_folder / f"{name}.svg").write_bytes(svg)

    def _html(self, figures: "Figures") -> str:
        environment = Environment(
            loader=PackageLoader("slfvflow.report", "."),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters |= {
            "number": wording.number,
            "counted": wording.counted,
            "duration": wording.duration,
            "size": wording.size,
            "real": _real,
            "share": _share,
            "listing": _listing,
        }
        system = self.study.simulator and self.study.simulator.system
        return environment.get_template(self.TEMPLATE).render(
            **vars(self),
            most_histograms=_MOST_HISTOGRAMS,
            most_rows=_MOST_ROWS,
            histogram=figures.histogram,
            plot=figures.trace,
            ranges=figures.embed(
                "ranges", plots.ranges_figure(self.audit.ranges, self.validation.units)
            ),
            time_lines=list(time_lines(self.validation.grid, bool(system))),
            diagram=system and figures.embed("system", system_figure(structure_of(system))),
            sharing_line=sharing_line(self.validation),
            replay=lambda scenario: replay_command(self.config_name, scenario),
            **self._own_values(figures),
        )

    def _own_values(self, figures: "Figures") -> dict[str, Any]:
        """What only this kind of report gives its template."""
        raise NotImplementedError


@dataclass(frozen=True)
class Report(Page):
    """Of a study with a plan."""

    plan: Plan
    slices: SliceTable
    simulated: Simulated
    estimate: Estimate

    def _own_values(self, figures: "Figures") -> dict[str, Any]:
        balance = plots.balance_figure(self.slices.steps, self.simulated.seconds)
        return {"balance": figures.embed("slices", balance)}


class Figures:
    """Those of one page. Each method gives the source of an image."""

    def __init__(self) -> None:
        self.by_name: dict[str, bytes] = {}

    def trace(self, plotted: PlottedTrace) -> str:
        shown, beside = plotted.shown, plotted.beside
        labels = [f"scenario {shown.scenario}"]
        if beside:
            labels.append(f"scenario {beside.scenario}, which passes")
        other = (beside.trajectory, beside.compared) if beside else None
        marks = plots.Marks(labels, shown.compared, other, plotted.failed_at)
        name = f"{plotted.property}-scenario-{shown.scenario}"
        return self.embed(name, plots.trajectory_figure(shown.trajectory, marks))

    def histogram(self, name: str, spread: Spread) -> str | None:
        if len(spread.histogram) < 2:
            return None
        figure = plots.histogram_figure(spread.histogram, spread.bin_edges, spread.violations)
        return self.embed(f"{name}-histogram", figure)

    def embed(self, name: str, figure: Figure) -> str:
        """A number keeps the names of files apart, and in the order of their making."""
        plain_name = re.sub(r"[^\w-]", "_", name, flags=re.ASCII)[:_LONGEST_FILE_NAME]
        svg = self.by_name[f"{len(self.by_name) + 1:02}-{plain_name}"] = plots.svg(figure)
        return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _real(value: float | None) -> str:
    if value is None:
        return "—"
    return "NaN" if math.isnan(value) else f"{value:.4g}".replace("inf", "∞")


def _share(value: float) -> str:
    """Never rounds a share up to all, or down to none."""
    text = f"{100 * value:.3g}"
    return ">99.9%" if text == "100" and value < 1 else f"{text}%"


def _listing(data: object) -> str:
    text = json.dumps(data, indent=1, ensure_ascii=False)
    return text if len(text) <= _LONGEST_LISTING else f"{text[:_LONGEST_LISTING]}\n(cut short)"
