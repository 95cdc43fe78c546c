"""Ask an FMU for the values that it was given, and refuse it if it holds others.

Some hand-written FMUs answer with an output, whatever they are asked for. Such an answer says
nothing of the value, so they are run, with a caveat.
"""

import ctypes
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from slfvflow.models.drivers.fmu.instance import Call, Instance
from slfvflow.models.drivers.fmu.library import MissingFunction
from slfvflow.models.drivers.fmu.numbers import in_single_precision
from slfvflow.models.drivers.fmu.value_block import ValueBlock
from slfvflow.models.drivers.fmu.variables import Element, Values, Variables
from slfvflow.scenarios.inputs import spell
from slfvflow.support.errors import UserError
from slfvflow.support.wording import some_names

_ROUNDING = 1e-12
"""An FMU may keep a value scaled, and give it back with other last digits."""
_UNTOUCHED = b"\xa5"
_MOST_COMPARED = 20


class ReadError(Exception):
    """The FMU answered with an error, after which the standard allows only a new instance."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables = variables


class _Getter(NamedTuple):
    call: Call
    buffer: Any


class InputReader(NamedTuple):
    """Calls that read many inputs at once, which is cheap enough to do after every step."""

    calls: list[Call]
    held: bytearray
    """Where they leave the values, in whole words of 64 bits."""


class ReadBack:
    """Make it after initialisation. It raises ReadError if a variable cannot be read."""

    def __init__(
        self,
        fmu: Instance,
        variables: Variables,
        given: Iterable[Any],
        unreadable: set[Any],
        warn: Callable[[str], None],
    ) -> None:
        """`given` has the variables that are ever set. The `unreadable` are not asked for."""
        self._fmu, self._variables, self._warn = fmu, variables, warn
        self._getters: dict[Any, _Getter] = {}
        self._getter_is_reliable: dict[str, bool] = {}
        """By type: whether it writes just the values asked for, and returns start values."""
        self._given = list(dict.fromkeys(given))
        failed = []
        for variable in self._given:
            if variable not in unreadable and self._fails_to_read(variable):
                failed.append(variable)
        if failed:
            raise ReadError(failed)

    def warn_of_unconfirmed(self) -> None:
        """The FMU might hold anything for these, so the verdict must say so."""
        if unconfirmed := [each.name for each in self._given if not self._can_confirm(each)]:
            self._warn(
                f"the FMU does not give back {some_names(unconfirmed)} as FMI asks, "
                "so what it holds is not certain"
            )

    def expect_starts(self, unset: Iterable[Element]) -> None:
        """A getter that does not give back an input's own start value is not reliable."""
        for element in unset:
            variable = element.variable
            if variable not in self._getters or variable.start is None or variable.dimensions:
                continue
            (start,) = self._variables.start_values(variable)
            if not _has_arrived(element, start, self._getters[variable].buffer[0]):
                type_name, _ = self._variables.accessor(variable)
                self._getter_is_reliable[type_name] = False

    def reader_of(self, inputs: Iterable[Any]) -> InputReader:
        """Strings are left out, as their addresses say nothing of their text."""
        readable = (each for each in inputs if self._can_confirm(each) and each.type != "String")
        block = ValueBlock(self._variables, readable)
        return InputReader(block.calls(self._fmu, "Get"), block.memory)

    def require(self, values: Values, moment: str) -> None:
        """`moment` is such as "after initialisation"."""
        fetched = None
        for element, value in values.items():
            if not (getter := self._getters.get(element.variable)):
                continue
            if getter is not fetched:
                self._fmu.require(getter.call(), f"reading back '{element.name}'")
                fetched = getter
            held = getter.buffer[element.place]
            if not _has_arrived(element, value, held):
                self._report_mismatch(element, value, held, moment)

    def _can_confirm(self, variable: Any) -> bool:
        type_name, _ = self._variables.accessor(variable)
        return variable in self._getters and self._getter_is_reliable[type_name]

    def _report_mismatch(self, element: Element, value: Any, held: Any, moment: str) -> None:
        """Refuse the study, unless the FMU may be answering with an output."""
        variable = element.variable
        type_name, _ = self._variables.accessor(variable)
        finding = (
            f"'{element.name}' was set to {_shown(variable, value)}, "
            f"but {moment} the FMU holds {_shown(variable, held)}"
        )
        answer = self._answer(variable, variable.valueReference)
        others = self._variables.outputs_of_type(type_name, variable)[:_MOST_COMPARED]
        equals_an_output = any(self._answer(each, each.valueReference) == answer for each in others)
        if not self._can_confirm(variable):
            if equals_an_output or answer is None:
                return  # `warn_of_unconfirmed` has named it.
        elif equals_an_output and self._ignores_value_reference(variable, answer):
            self._warn(f"{finding}; or else the FMU answers every request with an output")
            return
        raise UserError(f"{self._variables.label}: {finding}. {_advice(variable)}")

    def _fails_to_read(self, variable: Any) -> bool:
        """Whether the FMU answers with an error. If it has a getter that works, that is kept."""
        try:
            getter = self._getter(variable, [variable.valueReference])
        except MissingFunction:
            return False
        if not self._fmu.attempt(getter.call):
            return True
        self._getters[variable] = getter
        type_name, _ = self._variables.accessor(variable)
        if type_name not in self._getter_is_reliable:
            fills_exactly = all(self._fills_exactly(variable, times) for times in (1, 2))
            self._getter_is_reliable[type_name] = fills_exactly
        return False

    def _getter(self, variable: Any, references: list[int]) -> _Getter:
        type_name, c_type = self._variables.accessor(variable)
        size = len(references) * self._variables.size(variable)
        # Some FMUs write all their outputs, however many values were asked for.
        room = (c_type * (size + self._variables.spare_buffer_length))()
        asked = (c_type * size).from_buffer(room)
        return _Getter(self._fmu.access(f"Get{type_name}", references, asked), room)

    def _fills_exactly(self, variable: Any, times: int) -> bool:
        """Whether the FMU writes as many values as it is asked for, and no more."""
        call, room = self._getter(variable, [variable.valueReference] * times)
        ctypes.memset(room, ord(_UNTOUCHED), ctypes.sizeof(room))
        if not self._fmu.attempt(call):
            raise ReadError([variable])
        width, content = ctypes.sizeof(room._type_), bytes(room)
        end = width * times * self._variables.size(variable)
        last, beyond = content[end - width : end], content[end : end + width]
        return last != _UNTOUCHED * width and beyond == _UNTOUCHED * width

    def _ignores_value_reference(self, variable: Any, answer: bytes | None) -> bool:
        """Whether every variable of this type, and an unused reference too, reads as `answer`."""
        accessor = self._variables.accessor
        alike = [each for each in self._getters if accessor(each) == accessor(variable)]
        if any(self._answer(each, each.valueReference) != answer for each in alike):
            return False
        return self._answer(variable, self._variables.unused_reference()) == answer

    def _answer(self, like: Any, reference: int) -> bytes | None:
        """The first value that the FMU writes for `reference`, if it writes one."""
        call, room = self._getter(like, [reference])
        ctypes.memset(room, ord(_UNTOUCHED), ctypes.sizeof(room))
        width = ctypes.sizeof(room._type_)
        first = bytes(room)[:width] if self._fmu.attempt(call) else None
        return None if first == _UNTOUCHED * width else first


def _advice(variable: Any) -> str:
    if variable.initial == "approx":
        return (
            'Its start value is only a guess (initial="approx"); '
            "set the parameters from which the FMU computes it"
        )
    return "Give it a value that the FMU accepts, or set what the FMU computes it from"


def _has_arrived(element: Element, value: Any, held: Any) -> bool:
    if held == value:
        return True
    if element.variable.type == "Boolean":
        return bool(held) == value
    if element.variable.type == "String":
        return not (held or value)  # Some give a null pointer for the empty text.
    if not isinstance(value, float):
        return False
    if math.isnan(value):
        return math.isnan(held)
    # FMI 2 has no Float32, so a model in single precision declares its variables as Real.
    may_be_single = element.variable.type == "Float32" or not value.is_integer()
    if may_be_single and held == in_single_precision(value) and held != 0:
        return True
    return math.isclose(held, value, rel_tol=_ROUNDING)


def _shown(variable: Any, value: Any) -> str:
    if variable.type == "String":
        return f"{(value or b'').decode(errors='replace')!r:.60}"
    if variable.type == "Boolean":
        return spell(bool(value))
    return repr(value).removesuffix(".0")
