"""The `campaigns` section of a config."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from slfvflow.config.document import Section
from slfvflow.config.fields import Count, Positive, Real

MOST_SLICES = 1_000_000

Balance = Literal["cost", "count"]
Order = Literal["random", "rotated", "lexicographic", "given"]
Planner = Literal["lookahead", "heuristic", "restart"]
Slices = Annotated[Count, Field(le=MOST_SLICES)]

UNIFORM_ORDERS = ("random", "rotated")
"""The orders in which a scenario is equally likely to stand anywhere."""


class Costs(Section):
    """The relative times of commands. With them, a state is stored only where it pays."""

    step: Positive = 1.0
    """One step of a RUN."""
    store: Annotated[Real, Field(ge=0)] = 0.0
    """A STORE, with its FREE."""
    load: Annotated[Real, Field(ge=0)] = 0.0
    """A LOAD."""


class CampaignsConfig(Section):
    """How to slice, order and plan the scenarios."""

    slices: Slices | Literal["auto"] = "auto"
    """The number of independent campaigns, and so the most cores that can be used. `auto` cuts the
    set by its size, and shares the work evenly among any number of cores."""
    balance: Balance = "cost"
    """Give slices equal numbers of steps, or of scenarios."""
    order: Order = "random"
    """The order of the scenarios in each slice."""
    block: Count | None = None
    """With `rotated`, shuffle blocks of this many neighbours. Other orders ignore it."""
    memory: Count | Literal["unlimited"] = "unlimited"
    """The most states that a slice stores at once, the initial state included."""
    planner: Planner = "lookahead"
    """`heuristic` is the published planner; `restart` runs every scenario from the start."""
    costs: Costs = Costs()
    """The relative times of commands, for `lookahead`."""

    @field_validator("memory", mode="wrap")
    @classmethod
    def _explain_memory(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            raise ValueError(
                f"should be a number of states from 1, or 'unlimited', not {value!r:.60}"
            ) from None

    @field_validator("slices", mode="wrap")
    @classmethod
    def _explain_slices(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(value)
        except ValueError:
            as_written = str(value).lower() if isinstance(value, bool) else repr(value)
            raise ValueError(
                f"should be a number from 1 to {MOST_SLICES:,}, or 'auto', not {as_written:.60}"
            ) from None

    def states(self, at_most: int) -> int:
        """`memory` as a number."""
        return at_most if self.memory == "unlimited" else min(self.memory, at_most)
