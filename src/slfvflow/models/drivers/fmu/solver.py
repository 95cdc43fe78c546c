"""CVode, as FMPy ships it, taking one step of its own at a time."""

import math
from collections.abc import Callable
from ctypes import CFUNCTYPE, byref, c_double, c_int, c_void_p, memmove, sizeof
from itertools import cycle
from typing import Any, Protocol

import numpy as np
from fmpy import sundials
from fmpy.sundials.libraries import sundials_core, sundials_cvode, sundials_sunmatrixdense

from slfvflow.models.drivers.base import Breakdown
from slfvflow.models.drivers.fmu.step_limit import IndicatorStepLimit
from slfvflow.support.arrays import Floats

_ONE_STEP = 2
_TRY_SHORTER, _GIVE_UP = 1, -1
_JUST_BELOW_ZERO = -1e-150
_SHORTER = 0.25
_MOST_REJECTIONS = 10_000
"""The solver gives up after this many rejections without progress."""
_LEAST_PROGRESS = 1e-3
"""As a share of the longest step."""
_DIFFERENCE = 1.5e-8
"""The share of a state by which it is moved to find the Jacobian: the root of the rounding unit."""
_JACOBIAN = CFUNCTYPE(c_int, c_double, *[c_void_p] * 7)
_set_jacobian = CFUNCTYPE(c_int, c_void_p, c_void_p)(("CVodeSetJacFn", sundials_cvode))
_entries_of = CFUNCTYPE(c_void_p, c_void_p)(("SUNDenseMatrix_Data", sundials_sunmatrixdense))
_CALLBACK = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_data_of = CFUNCTYPE(c_void_p, c_void_p)(("N_VGetArrayPointer", sundials_core))
_clear_error_handlers = CFUNCTYPE(c_int, c_void_p)(("SUNContext_ClearErrHandlers", sundials_core))
_set_stop_time = CFUNCTYPE(c_int, c_void_p, c_double)(("CVodeSetStopTime", sundials_cvode))
_interpolate = CFUNCTYPE(c_int, c_void_p, c_double, c_int, sundials.N_Vector)(
    ("CVodeGetDky", sundials_cvode)
)


class Equations(Protocol):
    """States and derivatives are the addresses of C arrays.

    A call that returns False has rejected the states, though it may accept those of a shorter step.
    """

    def move_to(self, time: float, states: int) -> bool: ...

    def derivatives(self, into: int) -> bool: ...

    def indicators(self, into: Any) -> bool: ...

    def states(self, into: int) -> None: ...

    def nominals(self) -> Floats: ...


class Solver:
    def __init__(
        self, equations: Equations, sizes: tuple[int, int], tolerance: float, longest_step: float
    ) -> None:
        """`sizes` are the numbers of states and of event indicators."""
        self._equations, self._tolerance, self._has_states = equations, tolerance, sizes[0] > 0
        self._failure: BaseException | None = None
        self._message, self._longest_step = "", longest_step
        self._indicators = (c_double * sizes[1])()
        self._indicator_values = np.ctypeslib.as_array(self._indicators)
        self._step_limit = IndicatorStepLimit(longest_step) if sizes[1] else None
        self._time = self._began = self._progress_from = 0.0
        """Where the last step ended and began, and where rejections have been counted from."""
        self._rejections = 0
        self._is_at_end = False
        """Whether the model is at the end of the last step."""
        # C holds these, so they need an owner.
        self._callbacks = [_CALLBACK(self._guarded(f)) for f in (self._derivatives, self._roots)]
        self._own_jacobian = _JACOBIAN(self._guarded(self._jacobian))
        self._on_error = sundials.SUNErrHandlerFn(self._note)

        context, size = sundials.SUNContext(), max(sizes[0], 1)  # CVode needs at least one state.
        sundials.SUNContext_Create(sundials.SUN_COMM_NULL, byref(context))
        _clear_error_handlers(context)  # Its own would print each failure that we recover from.
        sundials.SUNContext_PushErrHandler(context, self._on_error, None)
        self._states, self._tolerance_vector = (
            sundials.N_VNew_Serial(size, context) for _ in range(2)
        )
        self._state_values, self._absolute_tolerances = (
            np.ctypeslib.as_array(sundials.NV_DATA_S(vector), (size,))
            for vector in (self._states, self._tolerance_vector)
        )
        self._accepted, self._accepted_before = np.ones(size), np.ones(size)
        """The states at the end and at the start of the last step."""
        self._unused_derivatives = np.empty(size)
        self._unused_derivatives_address: int = self._unused_derivatives.ctypes.data
        self._address: int = self._state_values.ctypes.data
        self._memory = memory = sundials.CVodeCreate(sundials.CV_BDF, context)
        derivatives, roots = (_address_of(callback) for callback in self._callbacks)
        matrix = sundials.SUNDenseMatrix(size, size, context)
        linear = sundials.SUNLinSol_Dense(self._states, matrix, context)
        self._check(sundials.CVodeInit(memory, sundials.CVRhsFn(derivatives), 0.0, self._states))
        self._check(sundials.CVodeRootInit(memory, sizes[1], sundials.CVRootFn(roots)))
        self._check(sundials.CVodeSetLinearSolver(memory, linear, matrix))
        self._check(sundials.CVodeSetNoInactiveRootWarn(memory))

    def restart(self, time: float) -> None:
        """From the model's states, with no memory of earlier steps."""
        self._accepted[:], self._absolute_tolerances[:] = 1.0, self._tolerance
        if self._has_states:
            self._equations.states(self._accepted.ctypes.data)
            self._absolute_tolerances *= self._equations.nominals()
        self._time = self._progress_from = time
        self._rejections = 0
        # CVode changes its order only when its step changes too. Held at one longest step, it
        # would stay with Euler's method, whose errors add up to far more than the tolerance.
        self._limits = cycle((self._longest_step, 0.99 * self._longest_step))
        if self._step_limit:
            self._step_limit.restart()
        self._restart_cvode(use_own_jacobian=False)
        self._check(
            sundials.CVodeSVtolerances(self._memory, self._tolerance, self._tolerance_vector)
        )

    def step(self, stop: float) -> tuple[float, bool]:
        """The time reached, which is not past `stop`, and whether a state event lies there."""
        # A little more than the limit is better than a sliver of a step afterwards.
        if self._step_limit and stop - self._time > 1.1 * self._step_limit.limit:
            stop = self._time + self._step_limit.limit
        while not (taken := self._try_step(stop)):
            stop = self._time + _SHORTER * min(stop - self._time, self._longest_step)
            if stop - self._time < 100 * math.ulp(max(abs(stop), self._longest_step)):
                raise self._rejected_states_error()
            self._restart_cvode(use_own_jacobian=True)
        self._began, self._time = self._time, taken[0]
        self._accepted_before, self._accepted = self._accepted, self._accepted_before
        self._accepted[:] = self._state_values
        if self._step_limit:
            self._step_limit.record_step(self._time, self._indicator_values)
        if self._rejections > _MOST_REJECTIONS:
            raise self._rejected_states_error()
        if self._time - self._progress_from > _LEAST_PROGRESS * self._longest_step:
            self._progress_from, self._rejections = self._time, 0
        return taken

    def take_back_step(self) -> float:
        """Returns the time at which the last step began."""
        self._time, self._accepted[:] = self._began, self._accepted_before
        self._restart_cvode(use_own_jacobian=True)
        return self._time

    def move_to(self, time: float) -> bool:
        """Put the model at a time within the last step. False if it rejects the states there."""
        self._check(_interpolate(self._memory, time, 0, self._states))
        self._is_at_end = False
        return self._equations.move_to(time, self._address)

    def move_to_end(self) -> None:
        """Put the model at the end of the last step, where it has been before."""
        if not (self._is_at_end or self.move_to(self._time)):
            raise self._rejected_states_error()

    def _restart_cvode(self, use_own_jacobian: bool) -> None:
        self._state_values[:] = self._accepted
        self._check(sundials.CVodeReInit(self._memory, self._time, self._states))
        jacobian = _address_of(self._own_jacobian) if use_own_jacobian else None
        self._check(_set_jacobian(self._memory, jacobian))

    def _try_step(self, stop: float) -> tuple[float, bool] | None:
        """None if the model rejected states, and CVode found no way around them.

        CVode shortens its step for the derivatives alone. It cannot for the indicators, and it
        never shows the model the corrected states that it ends a step with.
        """
        reached, rejections = c_double(), self._rejections
        self._check(sundials.CVodeSetMaxStep(self._memory, next(self._limits)))
        self._check(_set_stop_time(self._memory, stop))
        flag = sundials.CVode(self._memory, stop, self._states, byref(reached), _ONE_STEP)
        if flag < 0 and self._rejections > rejections and not self._failure:
            return None
        self._check(flag)
        self._is_at_end = self._evaluate(
            reached.value, self._address, self._unused_derivatives_address
        )
        if not self._is_at_end:
            return None
        return reached.value, flag == sundials.CV_ROOT_RETURN

    def _rejected_states_error(self) -> Breakdown:
        return Breakdown(
            f"the FMU rejects its states after {self._time:.9g} s, however short the solver's step"
        )

    def _evaluate(self, time: float, states: int, derivatives: int) -> bool:
        has_moved = self._equations.move_to(time, states)
        if has_moved and (not self._has_states or self._equations.derivatives(derivatives)):
            return True
        self._rejections += 1
        return False

    def _derivatives(self, time: float, states: int, derivatives: int, _: object) -> int:
        if not self._has_states:
            c_double.from_address(_data_of(derivatives)).value = 0.0
            return 0
        return 0 if self._evaluate(time, _data_of(states), _data_of(derivatives)) else _TRY_SHORTER

    def _roots(self, time: float, states: int, roots: int, _: object) -> int:
        """For FMI, zero is on the same side as negative values. For CVode it is on neither."""
        equations = self._equations
        if not (
            equations.move_to(time, _data_of(states)) and equations.indicators(self._indicators)
        ):
            self._rejections += 1
            return _GIVE_UP
        self._indicator_values[self._indicator_values == 0] = _JUST_BELOW_ZERO
        memmove(roots, self._indicators, sizeof(self._indicators))
        return 0

    def _jacobian(self, time: float, states: int, derivatives: int, matrix: int, *_: object) -> int:
        """CVode's own differences only go up, which a state at its upper limit never allows."""
        size = len(self._accepted)
        columns = _array_at(_entries_of(matrix), size * size).reshape(size, size)
        if not self._has_states:
            columns[:] = 0.0
            return 0
        trial, here = (
            _array_at(_data_of(states), size).copy(),
            _array_at(_data_of(derivatives), size),
        )
        nominals = self._absolute_tolerances / self._tolerance
        for index, state in enumerate(trial.tolist()):
            distance = _DIFFERENCE * max(abs(state), nominals[index])
            for difference in (distance, -distance):
                trial[index] = state + difference
                if self._evaluate(time, trial.ctypes.data, columns[index].ctypes.data):
                    columns[index] = (columns[index] - here) / difference
                    break
            else:
                return _TRY_SHORTER
            trial[index] = state
        return 0

    def _guarded(self, function: Callable[..., int]) -> Callable[..., int]:
        """An exception cannot pass through compiled code."""

        def callback(*arguments: Any) -> int:
            try:
                return function(*arguments)
            except BaseException as failure:
                self._failure = failure
                return _GIVE_UP

        return callback

    def _note(self, _line: int, _function: bytes, _file: bytes, message: bytes, *_: Any) -> None:
        self._message = (message or b"").decode(errors="replace")

    def _check(self, flag: int) -> None:
        if flag < 0:
            raise self._failure or Breakdown(f"the solver failed: {self._message}")


def _array_at(address: int, size: int) -> Floats:
    return np.ctypeslib.as_array((c_double * size).from_address(address))


def _address_of(callback: Any) -> int:
    return c_void_p.from_buffer(callback).value or 0
