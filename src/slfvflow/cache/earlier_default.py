"""The plan that a config with no `campaigns.slices` had before that came to mean `auto`.

Journals of versions 1 and 2 are named by their plan, so only that plan finds them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from slfvflow.config.stage_settings import PlanSettings, SliceSettings
from slfvflow.planning.batches import plan_batch
from slfvflow.planning.cuts import cut_slices
from slfvflow.planning.totals import add_up
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import SetSummary
from slfvflow.scenarios.preparation import open_scenarios

EARLIER_DEFAULT_SLICES = 8


@contextmanager
def earlier_default_plan(results: ResultsFolder, planning: PlanSettings) -> Iterator[ResultsFolder]:
    """A temporary folder of results that holds it."""
    campaigns = planning.campaigns.model_copy(update={"slices": EARLIER_DEFAULT_SLICES})
    settings = PlanSettings(campaigns=campaigns, seed=planning.seed, batches=1)
    with TemporaryDirectory(dir=results.work, prefix="earlier-plan-") as folder:
        planned = ResultsFolder(folder)
        planned.work.mkdir()
        planned.scenarios.symlink_to(results.scenarios.absolute())
        slicing = SliceSettings(slices=EARLIER_DEFAULT_SLICES, balance=campaigns.balance)
        cuts = cut_slices(open_scenarios(results), slicing)
        cuts.write(planned.cuts)
        batch = plan_batch(planned, cuts, settings, batch=0, cores=1)
        add_up([batch], SetSummary.of(results.scenarios), settings).write(planned.plan)
        yield planned
