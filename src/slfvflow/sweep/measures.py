"""The five measures of Mancini, Melatti and Tronci, where T is the time of the slowest slice."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slfvflow.report.plots import label_plainly, styled

_POINT = ["fraction", "seed", "slices", "order", "planner", "cost_factor", "memory"]
_MOST_LINES = 12


def with_measures(points: pl.DataFrame) -> pl.DataFrame:
    time, slices = pl.col("wall_seconds"), pl.col("slices")

    def time_where(key: str, condition: pl.Expr) -> pl.Expr:
        return time.filter(condition).first().over([name for name in _POINT if name != key])

    fewest = slices.min().over("fraction")
    return (
        points.with_columns(fewest=fewest)
        .with_columns(
            cpu_seconds=pl.col("slice_seconds") * slices,
            parallel_efficiency=time_where("slices", slices == pl.col("fewest"))
            * pl.col("fewest")
            / (time * slices),
            memory_efficiency=time_where("memory", pl.col("memory") == "100%") / time,
            speedup=time_where("memory", pl.col("memory") == "1") / time,
        )
        .drop("fewest", "slice_seconds")
        .select(*_POINT, pl.exclude(_POINT))
        .sort(*_POINT[:-1], "states")
    )


@styled()
def measures_figure(table: pl.DataFrame) -> Figure:
    """Each panel varies one key, and holds the others at the values in the title."""
    held = {
        "fraction": table["fraction"].max(),
        "slices": table["slices"].min(),
        "memory": "100%",
        "cost_factor": table["cost_factor"].min(),
    }
    panels = [
        ("planning_seconds", "scenarios", "fraction", "Planning time (CPU s)"),
        ("wall_seconds", "slices", "slices", "Simulation time T (s)"),
        ("parallel_efficiency", "slices", "slices", "Parallel efficiency"),
        ("memory_efficiency", "states", "memory", "Memory efficiency, T(m*) / T(m)"),
        ("speedup", "states", "memory", "Speed-up, T(1) / T(m)"),
        ("speedup", "cost_factor", "cost_factor", "Speed-up, with more expensive STORE and LOAD"),
    ]
    figure = Figure((11, 6.4))
    for axes, (measure, x, varied, title) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        rows = table.filter(**{key: value for key, value in held.items() if key != varied})
        _draw(axes, rows, measure, x, varied)
        axes.set(title=title, xlabel=x.replace("_", " "), ylim=(0, 1.1 * axes.get_ylim()[1]))
        if varied != "fraction":
            axes.set_xscale("log")
            label_plainly(axes.xaxis)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    subset = (table["planned_slices"] < table["slices"]).any()
    figure.suptitle(
        "Unless varied: "
        + ", ".join(f"{key.replace('_', ' ')} {value!s}" for key, value in held.items())
        + " (memory as a share of m*)"
        + (". From a random subset of the slices." if subset else ".")
    )
    return figure


def _draw(axes: Axes, rows: pl.DataFrame, measure: str, x: str, varied: str) -> None:
    lines = rows.sort("planner", "order").partition_by("planner", "order", as_dict=True)
    for (planner, order), line in list(lines.items())[:_MOST_LINES]:
        means = line.group_by(varied).agg(x=pl.mean(x), y=pl.mean(measure)).sort("x")
        axes.plot(means["x"], means["y"], marker="o", ms=4, label=f"{planner}, {order} order")
    axes.grid(True)
