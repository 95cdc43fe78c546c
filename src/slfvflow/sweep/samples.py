"""The `sweep` target: a job for each sample size and seed, then one table."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from slfvflow.campaign.order import slice_order
from slfvflow.campaign.tally import Tally
from slfvflow.config.campaign_keys import CampaignsConfig, Costs
from slfvflow.config.stage_settings import ScenarioSettings, SweepSettings
from slfvflow.config.study import SampleConfig
from slfvflow.planning.cuts import auto_slices, bytes_per_scenario, require_room
from slfvflow.planning.planner import plan
from slfvflow.report.plots import save
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Calibration, SetSummary, Timings
from slfvflow.scenarios.preparation import open_folder, prepare
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.scenarios.slicing import cut_many
from slfvflow.support.files import atomic_write
from slfvflow.sweep.measures import measures_figure, with_measures
from slfvflow.sweep.points import Sweeper


def sweep_sample(
    results: ResultsFolder,
    source: ScenarioSettings,
    settings: SweepSettings,
    batch: int,
    output: Path,
) -> None:
    fraction, seed = settings.samples()[batch]
    size = SampleConfig(fraction=fraction).size(SetSummary.of(results.scenarios).scenarios)
    config = source.scenarios.model_copy(update={"sample": SampleConfig(count=size)})
    with TemporaryDirectory(dir=results.work, prefix="sweep-") as scratch:
        folder = Path(scratch, "scenarios")
        prepare(folder, source.model_copy(update={"scenarios": config, "seed": seed}))
        scenarios = open_folder(folder)
        own = settings.campaigns.slices
        wanted = settings.sweep.slices or [auto_slices(scenarios) if own == "auto" else own]
        counts = sorted({min(count, scenarios.count) for count in wanted})
        require_room(scenarios.count // counts[0], bytes_per_scenario(scenarios), counts[0])
        _warm_up(scenarios)
        timings = _timings(results, settings)
        sweeper = Sweeper(scenarios, settings.sweep, settings.campaigns, timings, seed, folder)
        rows = [
            {"fraction": fraction, "seed": seed, **row}
            for cuts in cut_many(scenarios, counts, settings.campaigns.balance)
            for row in sweeper.rows(cuts)
        ]
    with atomic_write(output) as path:
        pl.DataFrame(rows).write_parquet(path)


def tabulate(files: list[Path], table_file: Path, plot_file: Path) -> None:
    table = with_measures(pl.read_parquet(files, glob=False))
    with atomic_write(table_file) as path:
        table.with_columns(pl.col(pl.Float64).round_sig_figs(4)).write_csv(path)
    save(measures_figure(table), plot_file)


def _warm_up(scenarios: ScenarioSet) -> None:
    """Load the planner's kernels, or the first point would be charged with that."""
    first = scenarios.slice(0, min(4, scenarios.count))
    for config in CampaignsConfig(), CampaignsConfig(costs=Costs(store=1)):
        for block in plan(first.suffixes, slice_order(first, config, 0, 0), config):
            Tally().plus(block)


def _timings(results: ResultsFolder, settings: SweepSettings) -> Timings:
    """Pinned costs win over measured ones. With no model, they are taken to be seconds."""
    pinned, step, state_bytes = settings.campaigns.costs, settings.campaigns.costs.step, 0
    if settings.calibrated:
        measured = next(iter(Calibration.read(results.calibration).timings.values()))
        if pinned == Costs():
            return measured
        step, state_bytes = measured.step, measured.state_bytes
    unit = step / pinned.step
    return Timings(
        step=step, store=pinned.store * unit, load=pinned.load * unit, state_bytes=state_bytes
    )
