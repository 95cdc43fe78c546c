"""A validated model with its monitor, on which outcomes are made or put to the test."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import Self

from slfvflow.config.stage_settings import ModelSettings, PropertySettings
from slfvflow.models.processes.host import Host
from slfvflow.models.sources import Sources
from slfvflow.models.validation.stage import model_as_validated, steady_sources
from slfvflow.properties.monitor import Monitor
from slfvflow.properties.readings import reading_of_units, readings_of
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Validation
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.support.grid import Grid


class ValidatedModel:
    """The model's processes start when they are first needed. Use it as a context manager."""

    def __init__(
        self,
        results: ResultsFolder,
        model: ModelSettings,
        properties: PropertySettings,
        fast_path: bool = False,
    ) -> None:
        self.results, self.settings, self.properties = results, model, properties
        self.validation, self.scenarios = Validation.read(results.check), open_scenarios(results)
        self.model = replace(
            model_as_validated(results, model, self.validation), fast_path=fast_path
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
        return self.monitor_on(self.validation.grid, self.properties.only(name))

    def readings(self) -> list[str]:
        """What the summary says of how the properties were read."""
        units = self.model.inputs.units | self.validation.units
        return [*readings_of(self.monitor), *reading_of_units(self.monitor, units)]

    def sources(self) -> Sources:
        return steady_sources(self.results, self.settings, self.host)
