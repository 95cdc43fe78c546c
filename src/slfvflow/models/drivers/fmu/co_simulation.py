"""Drive an FMU of FMI 2 or 3: by co-simulation if it offers that, or else by model exchange."""

from collections.abc import Callable
from functools import partial

import fmpy

from slfvflow.models.drivers.base import Breakdown, Setup, Starter
from slfvflow.models.drivers.fmu.archive import unpack
from slfvflow.models.drivers.fmu.base import FmuDriver
from slfvflow.models.drivers.fmu.compiled_loop import Checks, CompiledLoop, load_kernel
from slfvflow.models.drivers.fmu.description import read_description
from slfvflow.models.drivers.fmu.preparation import PreparedFmu
from slfvflow.models.drivers.timing import require_room_for_ramps
from slfvflow.models.watching import access_log
from slfvflow.scenarios.inputs import share_left
from slfvflow.support.errors import UserError


def prepare(setup: Setup) -> Starter:
    if not (folder := setup.scratch / "fmu").exists():
        unpack(setup.source, folder, setup.label)
    prepared = PreparedFmu(setup, folder, read_description(folder, setup.label))
    if not prepared.is_model_exchange:
        require_room_for_ramps(setup, prepared.step, "communication_step")
    if setup.fast_path:
        load_kernel()
    access_log.begin(setup.scratch)
    prepared.load()
    if prepared.is_model_exchange:
        return partial(exchange_driver(setup.label), prepared)
    if setup.solver_tolerance:
        raise UserError(
            f"{setup.label}: is for co-simulation and has its own solver, so "
            "simulator.solver_tolerance does not apply"
        )
    return partial(CoSimulationDriver, prepared)


def exchange_driver(label: str) -> type[FmuDriver]:
    try:
        from slfvflow.models.drivers.fmu.model_exchange import (
            ExchangeDriver,  # It loads the solver.
        )
    except OSError as error:
        raise UserError(
            f"{label}: is for model exchange, and FMPy has no working CVode solver "
            f"for {fmpy.platform_tuple}; export the FMU again for co-simulation, or run the study "
            f"on x86_64-linux ({error})"
        ) from None
    return ExchangeDriver


class CoSimulationDriver(FmuDriver):
    @property
    def has_own_loop(self) -> bool:
        return self._can_store and not (self._inputs.ramps or self._has_string_inputs)

    def use_fast_path(self) -> Callable[[bytes], int] | None:
        return self.compiled_loop().play if self.has_own_loop else None

    def compiled_loop(self) -> CompiledLoop:
        reading = self._getters, self._cells
        checks = Checks(
            self._input_reader, self._confirmed, self._confirm_inputs, self._warn_of_rounding
        )
        return CompiledLoop(
            self._fmu, self.grid, self._input_setters, reading, self._recorder, checks
        )

    def _advance(self, code: int, periods: range, ramp_from: int | None) -> None:
        fmu, calls_a_sample = self._fmu, self._calls_a_sample
        start, step = self.grid.start_time, self._prepared.step
        for period in periods:
            # Every step makes the same calls, so results cannot depend on where a RUN is cut.
            if period % self._samples_a_step == 0:
                self._set_inputs(code)
            numbers = range(period * calls_a_sample, (period + 1) * calls_a_sample)
            for number in numbers:
                if ramp_from is not None:
                    left = share_left(number, calls_a_sample * self._samples_a_step)
                    self._set_ramps(ramp_from, code, left)
                try:
                    fmu.take_step(start + number * step)
                except Breakdown:
                    if fmu.ended_in_order and number == numbers[-1]:
                        self._recorder.add(self._read())
                    raise
            self._recorder.add(self._read())
            if (period + 1) % self._samples_a_step == 0:
                self._check_inputs(code, is_ramping=ramp_from is not None)
