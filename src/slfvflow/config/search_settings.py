"""What a search reads of a study, and how its budget is shared among its parts."""

from typing import Annotated, Literal, Self

from pydantic import Field

from slfvflow.config.stage_settings import AllocationSettings, Settings
from slfvflow.config.study import Study
from slfvflow.support.arithmetic import ceil_div

_SCENARIOS_A_ROUND = 2500
"""With `slices: auto`, the budget is dealt round the parts, so many whole scenarios at a time."""
_MOST_AUTO_PARTS = 1024
_FAILURES_KEPT = 100


class SearchSettings(Settings):
    NAME = "search"
    VERSION = 2

    steps: Annotated[int, Field(serialization_alias="scenarios.search")]
    horizon: Annotated[int, Field(serialization_alias="scenarios.horizon")]
    slices: Annotated[int | Literal["auto"], Field(serialization_alias="campaigns.slices")]
    stop_after: Annotated[int | None, Field(serialization_alias="stop.failures")]
    seed: int

    @classmethod
    def of(cls, study: Study) -> Self:
        assert study.scenarios.search and study.scenarios.horizon
        return cls(
            steps=study.scenarios.search.steps,
            horizon=study.scenarios.horizon,
            slices=study.campaigns.slices,
            stop_after=study.stop.failures,
            seed=study.seed,
        )

    @property
    def parts(self) -> int:
        if self.slices != "auto":
            return self.slices
        return min(ceil_div(self.steps, self._steps_a_round), _MOST_AUTO_PARTS)

    def budget_of(self, part: int) -> int:
        """The budgets add up to `steps`, and none falls when that is raised."""
        steps_a_round, most_parts = (
            (self._steps_a_round, _MOST_AUTO_PARTS) if self.slices == "auto" else (1, self.slices)
        )
        rounds, rest = divmod(self.steps, steps_a_round * most_parts)
        return rounds * steps_a_round + min(max(rest - part * steps_a_round, 0), steps_a_round)

    def jobs(self, allocation: AllocationSettings) -> int:
        """The cores decide only which job runs a part, and never what the part does."""
        return min(self.parts, allocation.capacity.jobs, allocation.most_jobs)

    def parts_of(self, batch: int, allocation: AllocationSettings) -> range:
        return range(batch, self.parts, self.jobs(allocation))

    @property
    def most_kept(self) -> int:
        """Of the failures of each property, in each part."""
        return max(_FAILURES_KEPT, self.stop_after or 0)

    @property
    def _steps_a_round(self) -> int:
        return _SCENARIOS_A_ROUND * self.horizon
