"""CVode, as FMPy ships it, taking one step of its own at a time."""

from collections.abc import Callable
from ctypes import CFUNCTYPE, byref, c_double, c_int, c_void_p, memmove, sizeof
from itertools import cycle
from typing import Any, Protocol

import numpy as np
from fmpy import sundials
from fmpy.sundials.libraries import sundials_core, sundials_cvode

from slfvflow.models.drivers.base import Breakdown

_ONE_STEP = 2
_TRY_SHORTER, _GIVE_UP = 1, -1
_JUST_BELOW_ZERO = -1e-150
_CALLBACK = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_data_of = CFUNCTYPE(c_void_p, c_void_p)(("N_VGetArrayPointer", sundials_core))
_set_stop_time = CFUNCTYPE(c_int, c_void_p, c_double)(("CVodeSetStopTime", sundials_cvode))
_interpolate = CFUNCTYPE(c_int, c_void_p, c_double, c_int, sundials.N_Vector)(
    ("CVodeGetDky", sundials_cvode)
)


class Equations(Protocol):
    """States and derivatives are the addresses of C arrays."""

    def move_to(self, time: float, states: int) -> None: ...

    def derivatives(self, into: int) -> bool:
        """False if they cannot be had here, though they may be after a shorter step."""

    def indicators(self, into: Any) -> None: ...

    def states(self, into: int, nominals: int) -> None: ...


class Solver:
    def __init__(
        self, equations: Equations, sizes: tuple[int, int], tolerance: float, longest_step: float
    ) -> None:
        """`sizes` are the numbers of states and of event indicators."""
        self._equations, self._tolerance, self._has_states = equations, tolerance, sizes[0] > 0
        self._failure: BaseException | None = None
        self._message, self._longest_step = "", longest_step
        self._indicators = (c_double * sizes[1])()
        self._signs = np.ctypeslib.as_array(self._indicators)
        # C holds these, so they need an owner.
        self._callbacks = [_CALLBACK(self._guarded(f)) for f in (self._slopes, self._roots)]
        self._on_error = sundials.SUNErrHandlerFn(self._note)

        context, size = sundials.SUNContext(), max(sizes[0], 1)  # CVode needs at least one state.
        sundials.SUNContext_Create(sundials.SUN_COMM_NULL, byref(context))
        sundials.SUNContext_PushErrHandler(context, self._on_error, None)
        self._states, self._bounds = (sundials.N_VNew_Serial(size, context) for _ in range(2))
        self._state_values, self._bound_values = (
            np.ctypeslib.as_array(sundials.NV_DATA_S(vector), (size,))
            for vector in (self._states, self._bounds)
        )
        self._address: int = self._state_values.ctypes.data
        self._memory = memory = sundials.CVodeCreate(sundials.CV_BDF, context)
        slopes, roots = (_word(callback) for callback in self._callbacks)
        matrix = sundials.SUNDenseMatrix(size, size, context)
        linear = sundials.SUNLinSol_Dense(self._states, matrix, context)
        self._check(sundials.CVodeInit(memory, sundials.CVRhsFn(slopes), 0.0, self._states))
        self._check(sundials.CVodeRootInit(memory, sizes[1], sundials.CVRootFn(roots)))
        self._check(sundials.CVodeSetLinearSolver(memory, linear, matrix))
        self._check(sundials.CVodeSetNoInactiveRootWarn(memory))

    def restart(self, time: float) -> None:
        """From the model's states, with no memory of earlier steps."""
        self._state_values[:] = self._bound_values[:] = 1.0
        if self._has_states:
            self._equations.states(self._address, self._bound_values.ctypes.data)
        self._bound_values[:] = self._tolerance * np.abs(self._bound_values)
        self._bound_values[self._bound_values == 0] = self._tolerance
        # CVode changes its order only when its step changes too. Held at one longest step, it
        # would stay with Euler's method, whose errors add up to far more than the tolerance.
        self._limits = cycle((self._longest_step, 0.99 * self._longest_step))
        self._check(sundials.CVodeReInit(self._memory, time, self._states))
        self._check(sundials.CVodeSVtolerances(self._memory, self._tolerance, self._bounds))

    def step(self, stop: float) -> tuple[float, bool]:
        """The time reached, which is not past `stop`, and whether a state event lies there."""
        reached = c_double()
        self._check(sundials.CVodeSetMaxStep(self._memory, next(self._limits)))
        self._check(_set_stop_time(self._memory, stop))
        flag = sundials.CVode(self._memory, stop, self._states, byref(reached), _ONE_STEP)
        self._check(flag)
        return reached.value, flag == sundials.CV_ROOT_RETURN

    def move_to(self, time: float) -> None:
        """Put the model at a time within the last step."""
        self._check(_interpolate(self._memory, time, 0, self._states))
        self._equations.move_to(time, self._address)

    def _slopes(self, time: float, states: int, slopes: int) -> int:
        if not self._has_states:
            c_double.from_address(_data_of(slopes)).value = 0.0
            return 0
        self._equations.move_to(time, _data_of(states))
        return 0 if self._equations.derivatives(_data_of(slopes)) else _TRY_SHORTER

    def _roots(self, time: float, states: int, roots: int) -> int:
        """For FMI, zero is on the same side as negative values. For CVode it is on neither."""
        self._equations.move_to(time, _data_of(states))
        self._equations.indicators(self._indicators)
        self._signs[self._signs == 0] = _JUST_BELOW_ZERO
        memmove(roots, self._indicators, sizeof(self._indicators))
        return 0

    def _guarded(self, function: Callable[[float, int, int], int]) -> Callable[..., int]:
        """An exception cannot pass through compiled code."""

        def callback(time: float, states: int, result: int, _: object) -> int:
            try:
                return function(time, states, result)
            except BaseException as failure:
                self._failure = failure
                return _GIVE_UP

        return callback

    def _note(self, _line: int, _function: bytes, _file: bytes, message: bytes, *_: Any) -> None:
        self._message = (message or b"").decode(errors="replace")

    def _check(self, flag: int) -> None:
        if flag < 0:
            raise self._failure or Breakdown(f"the solver failed: {self._message}")


def _word(callback: Any) -> int:
    return c_void_p.from_buffer(callback).value or 0
