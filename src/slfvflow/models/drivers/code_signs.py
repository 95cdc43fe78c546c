"""Note in the read log what a Python model's code shows. A few runs miss its rare lines."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.constructor import (
    constructor_inputs,
    declared_arguments,
    float_arguments,
)
from slfvflow.models.drivers.python_inputs import inputs_read, takes_values_by_position
from slfvflow.models.drivers.read_log import ReadLog, Sign, Use
from slfvflow.models.drivers.stray_inputs import advice_if_unread, stray_inputs, stray_keys
from slfvflow.models.drivers.text_inputs import signs_of_texts


def note_signs(log: ReadLog, factory: Any, file: Path, setup: Setup, wired: Sequence[str]) -> None:
    """`wired` has the inputs that the wires of a system bring."""
    given, in_constructor = (*setup.inputs.names, *wired), constructor_inputs(factory, setup)
    for name in (*in_constructor, *(inputs_read(factory) or ())):
        log.note("input", name, Use.READ)
    for name in given:
        if advice := advice_if_unread(factory, setup, name):
            log.note("input", name, Sign.ADVICE_IF_UNREAD, advice)
    for name, advice in stray_inputs(factory, file, setup, given):
        log.note("input", name, Sign.STRAY, advice)
    for mapping, key, advice in stray_keys(file, setup.parameters):
        log.note(mapping, key, Sign.STRAY, advice)
    if len(given) > 1 and takes_values_by_position(file):
        for name in given:
            log.note("input", name, Sign.BY_POSITION)
    for mapping, name, sign, text in signs_of_texts(factory, file, setup):
        log.note(mapping, name, sign, text)
    for name in float_arguments(factory):
        log.note("parameter", name, Sign.DECLARED_FLOAT)
    declared = declared_arguments(factory) or {}
    for name in (each for each in setup.parameters_for(0) if each not in declared):
        log.note("parameter", name, Sign.IN_KWARGS)
