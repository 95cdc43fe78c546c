"""The plan that a config with no `campaigns.slices` had before that came to mean `auto`.

Journals of versions 1 and 2 are named by their plan, so only that plan finds them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from slfvflow.config.digests import PlanSettings, SliceSettings
from slfvflow.planning.batches import plan_batch
from slfvflow.planning.cuts import cut_slices
from slfvflow.planning.totals import add_up
from slfvflow.results.folder import Results

_SLICES = 8


@contextmanager
def earlier_default_plan(results: Results, planning: PlanSettings) -> Iterator[Results]:
    """A temporary folder of results that holds it."""
    campaigns = planning.campaigns.model_copy(update={"slices": _SLICES})
    settings = PlanSettings(campaigns=campaigns, seed=planning.seed, batches=1)
    with TemporaryDirectory(dir=results.work, prefix="earlier-plan-") as folder:
        planned = Results(folder)
        planned.work.mkdir()
        planned.scenarios.symlink_to(results.scenarios.absolute())
        cut_slices(planned, SliceSettings(slices=_SLICES, balance=campaigns.balance))
        plan_batch(planned, settings, batch=0, cores=1)
        add_up(planned, settings)
        yield planned
