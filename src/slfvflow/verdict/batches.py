"""What the simulation jobs have written, read as one."""

from pathlib import Path
from typing import NamedTuple

from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Simulated
from slfvflow.shards.ranges import Shards
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.simulation.outcome_table import Columns, rows_in
from slfvflow.support.errors import UserError


class Batches(NamedTuple):
    """Each list has a file of every job."""

    outcomes: list[Path]
    outcome_summaries: list[Path]
    simulated: list[Path]

    def read_simulated(self, results: ResultsFolder) -> Simulated:
        """A job that outlived an earlier run may have written its shards in place of today's."""
        simulated = Simulated.together([Simulated.read(path) for path in self.simulated])
        if simulated.shards != list(range(Shards.read(results.shards).count)):
            raise UserError(
                f"{results.simulated}: does not have each shard exactly once; delete that folder "
                "and run again to restore it from the journals"
            )
        return simulated

    def read_outcome_summary(self, columns: Columns, seed: int) -> OutcomeSummary:
        summary = OutcomeSummary.merged(self.outcome_summaries, columns, seed)
        rows, expected = sum(map(rows_in, self.outcomes)), summary.totals.statuses.total()
        if rows != expected:
            raise UserError(
                f"outcomes/ has {rows:,} rows for {expected:,} scenarios; "
                "delete that folder and run again to restore it from the journals"
            )
        return summary
