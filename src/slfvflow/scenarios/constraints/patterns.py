"""The patterns that a constraint can follow: their keys, and the rule that each stands for."""

from abc import abstractmethod
from functools import reduce
from math import inf
from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from slfvflow.config.document import Section
from slfvflow.config.fields import Count
from slfvflow.scenarios.constraints import rules
from slfvflow.scenarios.constraints.expressions import Kind
from slfvflow.scenarios.constraints.rules import Rule
from slfvflow.scenarios.constraints.spans import Bounds, Duration, Length, Span, Steps
from slfvflow.scenarios.constraints.values import ExactNumber, OneValue, Text, Texts, Values
from slfvflow.support.limits import MOST_STEPS


class VariableSection(Section):
    values: Values
    start: OneValue | None = None
    next: Text


class ConstraintPattern(Section):
    reads: ClassVar[tuple[str, ...]]
    """The keys that hold expressions, in the order in which the rule takes their values."""
    kind: ClassVar[Kind | None] = Kind.CONDITION

    variables: dict[str, VariableSection] = {}

    @abstractmethod
    def rule(self) -> Rule: ...


class Throughout(ConstraintPattern):
    reads = ("always", "never", "when")

    always: Text | None = None
    never: Text | None = None
    when: Text | None = None
    during: Steps | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.when is not None and self.during is None:
            raise ValueError("'when' needs 'during': the steps after it, 0 being the same step")
        return self

    def rule(self) -> Rule:
        wanted = self.always is not None
        return rules.throughout(self.during or Span(0, inf), wanted, from_start=self.when is None)


class NeverTogether(ConstraintPattern):
    reads = ("never_together",)

    never_together: Texts

    def rule(self) -> Rule:
        return rules.invariant(lambda *holds: sum(holds) <= 1)


class Only(ConstraintPattern):
    reads = ("only", "while", "between")

    only: Text
    while_: Text | None = Field(None, alias="while")
    between: Texts | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.while_ is None) == (self.between is None):
            raise ValueError("'only' needs either 'while' or 'between'")
        if self.between and len(self.between) != 2:
            raise ValueError("'between' takes two conditions: one that opens and one that closes")
        return self

    def rule(self) -> Rule:
        if self.between:
            return rules.only_between()
        return rules.invariant(lambda holds, allowed: allowed or not holds)


class Alternate(ConstraintPattern):
    reads = ("alternate",)

    alternate: Texts

    def rule(self) -> Rule:
        return rules.alternation()


class Holds(ConstraintPattern):
    reads = ("holds",)

    holds: Text
    length: Duration = Field(alias="for")

    def rule(self) -> Rule:
        return rules.runs(self.length, of_truth=True)


class Steady(ConstraintPattern):
    reads = ("steady",)
    kind = None

    steady: Text
    length: Duration = Field(alias="for")

    def rule(self) -> Rule:
        return rules.runs(self.length, of_truth=False)


class Changes(ConstraintPattern):
    reads = ("changes",)
    kind = None

    changes: Text
    only_every: Length

    def rule(self) -> Rule:
        return rules.changes_every(self.only_every)


class Recurs(ConstraintPattern):
    reads = ("recurs",)

    recurs: Text
    every: Duration
    first: Steps | None = None

    def rule(self) -> Rule:
        return rules.recurrence(self.every, self.first or Span(0, self.every.high))


class Then(ConstraintPattern):
    reads = ("when", "then")

    when: Text
    then: Text
    after: Steps

    @field_validator("after")
    @classmethod
    def _has_deadline(cls, after: Span) -> Span:
        if after.high == inf:
            raise ValueError("needs an upper end, or no scenario could ever break the constraint")
        return after

    def rule(self) -> Rule:
        return rules.response(self.after)


class ThenNext(ConstraintPattern):
    reads = ("when", "then_next")

    when: Text
    then_next: Text
    after: Duration

    def rule(self) -> Rule:
        return rules.next_response(self.after)


class Occurs(ConstraintPattern):
    reads = ("occurs",)

    occurs: Text
    at_least: Annotated[Count, Field(le=MOST_STEPS)] | None = None
    at_most: Count | None = None
    during: Steps | None = None
    in_any: Length | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.at_least or self.at_most):
            raise ValueError("'occurs' needs 'at_least' or 'at_most'")
        if self.during and self.in_any:
            raise ValueError("give 'during' or 'in_any', not both")
        if self.at_least and not (self.in_any or (self.during and self.during.high < inf)):
            raise ValueError(
                "'at_least' needs 'in_any', or 'during' with an upper end; "
                "otherwise no scenario could ever break the constraint"
            )
        return self

    def rule(self) -> Rule:
        if not self.in_any:
            counts = Span(self.at_least or 0, self.at_most or inf)
            return rules.count_within(self.during or Span(0, inf), counts)
        rates = (rules.least_rate, self.at_least), (rules.rate_limit, self.at_most)
        return reduce(rules.both, [rule(count, self.in_any) for rule, count in rates if count])


class Sum(ConstraintPattern):
    reads = ("sum",)
    kind = Kind.NUMBER

    sum: Text
    stays: Bounds
    start: ExactNumber = 0

    @model_validator(mode="after")
    def _starts_within(self) -> Self:
        if not self.stays.low <= self.start <= self.stays.high:
            raise ValueError("the sum starts outside 'stays'; set 'start', which is 0 by default")
        return self

    def rule(self) -> Rule:
        return rules.running_sum(self.start, self.stays)


PATTERNS: dict[str, type[ConstraintPattern]] = {
    "always": Throughout,
    "never": Throughout,
    "never_together": NeverTogether,
    "only": Only,
    "alternate": Alternate,
    "holds": Holds,
    "steady": Steady,
    "changes": Changes,
    "recurs": Recurs,
    "then": Then,
    "then_next": ThenNext,
    "occurs": Occurs,
    "sum": Sum,
}
"""Each pattern, by the key that selects it."""
