"""A validated model with its monitor, on which outcomes are made or put to the test."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np

from slfvflow.config.digests import ModelSettings, PropertySettings
from slfvflow.models.comparison import first_difference
from slfvflow.models.examination import steady_sources, validated_model
from slfvflow.models.model import Trace
from slfvflow.models.processes.host import Host
from slfvflow.models.sources import Sources
from slfvflow.properties.monitor import Monitor
from slfvflow.results.folder import Results
from slfvflow.results.records import Validation
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.support.arrays import Ints
from slfvflow.support.grid import Grid

Item = TypeVar("Item")
_FEWEST = 2
ROUNDING = 1e-6
"""A larger difference is not put down to the kind of processor."""


class Recorded(NamedTuple):
    """An outcome as it was written down. What the model did not get to is NaN."""

    scenario: int | str
    violated: list[str]
    outputs: list[float]
    robustness: list[float]
    finished: bool


class Bench:
    """The model's processes start when they are first needed. Use it as a context manager."""

    def __init__(
        self,
        results: Results,
        model: ModelSettings,
        properties: PropertySettings,
        streamlined: bool = False,
    ) -> None:
        self.results, self.settings, self.properties = results, model, properties
        self.validation, self.scenarios = Validation.read(results.check), open_scenarios(results)
        self.model = replace(
            validated_model(results, model, self.validation), streamlined=streamlined
        )
        self.timeout, self._stack = model.simulator.timeout, ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def host(self) -> Host:
        return self._stack.enter_context(Host(self.model))

    @cached_property
    def monitor(self) -> Monitor:
        return self.monitor_on(self.validation.grid)

    def monitor_on(self, grid: Grid, properties: PropertySettings | None = None) -> Monitor:
        model, initial, judged = self.model, self.validation.initial, properties or self.properties
        return Monitor(judged, model.inputs, model.outputs, initial, grid, model.horizon)

    def monitor_of(self, name: str) -> Monitor:
        """For that property alone."""
        alone = {"properties": {name: self.properties.properties[name]}}
        return self.monitor_on(self.validation.grid, self.properties.model_copy(update=alone))

    def sources(self) -> Sources:
        return steady_sources(self.results, self.settings, self.host)

    def from_fresh_start(self, codes: Ints) -> tuple[Outcome, Trace]:
        trace = self.host.straight(codes)
        return outcome_of(self.monitor, codes, trace), trace

    def difference(self, before: Recorded, now: Outcome, tolerance: float) -> str | None:
        """How an outcome from a fresh start differs from the one that a campaign gave."""
        names = self.monitor.names
        violated = [name for name, held in zip(names, now.judgement.holds, strict=True) if not held]
        if now.cause and before.finished:
            return f"from a fresh start it fails: {now.cause}"
        # How far a model gets before a timeout is a matter of chance.
        if violated != before.violated if before.finished else not violated:
            return (
                f"it violated {', '.join(before.violated) or 'nothing'} in the campaign, "
                f"but {', '.join(violated) or 'nothing'} from a fresh start"
            )
        then = np.array([before.outputs + before.robustness])
        fresh = np.array([now.outputs + now.judgement.robustness])
        if before.finished and (place := first_difference(then, fresh, tolerance)):
            return (
                f"'{[*self.model.outputs, *names][place[1]]}' was {float(then[place])!r} in the "
                f"campaign, but {float(fresh[place])!r} from a fresh start"
            )
        return None


def differs_by_rounding(before: Recorded, now: Outcome) -> bool:
    if not before.finished or now.cause:
        return False
    then = np.array([before.outputs + before.robustness])
    return not first_difference(then, np.array([now.outputs + now.judgement.robustness]), ROUNDING)


def for_about(seconds: float, items: Iterable[Item]) -> Iterator[Item]:
    """The first few of `items`, and then more until the time is up."""
    deadline = time.monotonic() + seconds
    for count, item in enumerate(items):
        if count >= _FEWEST and time.monotonic() > deadline:
            return
        yield item
