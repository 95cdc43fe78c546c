"""`report.html`: one page, with its figures inside it, that needs no network and no script."""

import base64
import json
import math
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from slfvflow.config.study import Study
from slfvflow.models.sources import Sources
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
from slfvflow.verdict import plots
from slfvflow.verdict.audit import Audit
from slfvflow.verdict.exhibits import Exhibit
from slfvflow.verdict.statistics import Spread, Statistics
from slfvflow.verdict.summary import replay_command, sharing_line, time_lines

# With these bounds the page stays under 5 MB, whatever the study.
_MOST_HISTOGRAMS = 24
_MOST_ROWS = 1000
_LONGEST_LISTING = 100_000


@dataclass(frozen=True)
class Report:
    study: Study
    config_name: str
    verdict: Verdict
    statistics: Statistics
    explanations: Explanations
    audit: Audit
    plan: Plan
    slices: SliceTable
    simulated: Simulated
    estimate: Estimate
    validation: Validation
    sources: Sources
    provenance: Provenance

    def html(self) -> str:
        environment = Environment(
            loader=PackageLoader("slfvflow.verdict", "."),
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
        return environment.get_template("report.html").render(
            **vars(self),
            most_histograms=_MOST_HISTOGRAMS,
            most_rows=_MOST_ROWS,
            histogram=_histogram,
            plot=_plot,
            ranges=_embedded(plots.ranges_figure(self.audit.ranges, self.validation.units)),
            time_lines=list(time_lines(self.validation.grid)),
            sharing_line=sharing_line(self.validation),
            balance=_embedded(plots.balance_figure(self.slices.steps, self.simulated.seconds)),
            replay=lambda scenario: replay_command(self.config_name, scenario),
        )


def _plot(exhibit: Exhibit) -> str:
    shown, beside = exhibit.shown, exhibit.beside
    labels = [f"scenario {shown.scenario}"] + (
        [f"scenario {beside.scenario}, which passes"] if beside else []
    )
    other = beside.trajectory if beside else None
    marks = plots.Marks(labels, other, exhibit.thresholds, exhibit.failed_at)
    return _embedded(plots.trajectory_figure(shown.trajectory, marks))


def _histogram(spread: Spread, signed: bool) -> str | None:
    if len(spread.histogram) < 2:
        return None
    return _embedded(plots.histogram_figure(spread.histogram, spread.bin_edges, signed))


def _embedded(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(plots.svg(figure)).decode()}"


def _real(value: float | None) -> str:
    if value is None:
        return "—"
    return "NaN" if math.isnan(value) else f"{value:.4g}"


def _share(value: float) -> str:
    """Never rounds a share up to all, or down to none."""
    text = f"{100 * value:.3g}"
    return ">99.9%" if text == "100" and value < 1 else f"{text}%"


def _listing(data: object) -> str:
    text = json.dumps(data, indent=1, ensure_ascii=False)
    return text if len(text) <= _LONGEST_LISTING else f"{text[:_LONGEST_LISTING]}\n(cut short)"
