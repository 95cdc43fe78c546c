"""`slfvflow init --fmu`: a first study of an FMU, written from its description."""

import json
import math
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from slfvflow.cli.fmu_levels import UNBOUNDED, levels_of
from slfvflow.config.document import parse_scalar
from slfvflow.models.drivers.fmu.archive import unpack
from slfvflow.models.drivers.fmu.description import (
    Experiment,
    experiment_of,
    read_description,
)
from slfvflow.models.drivers.fmu.variables import NOT_NUMBERS, Variables, declared, items_of
from slfvflow.scenarios.constraints.reader import TABLE_COLUMNS
from slfvflow.scenarios.inputs import Value, spell

_HORIZON = 5
_SAMPLES_A_STEP = 100
_FEWEST_SCENARIOS, _MOST_SCENARIOS = 10, 500
_MOST_COMBINATIONS = 10_000
_MOST_LISTED = 100


class _Budget(NamedTuple):
    """Calls of the FMU, so few that a first run takes seconds."""

    a_step: int
    in_all: int


_FOR_CO_SIMULATION = _Budget(2_000, 500_000)
_FOR_MODEL_EXCHANGE = _Budget(200, 50_000)


class _Input(NamedTuple):
    name: str
    values: str
    levels: int
    remark: str


def study_files(fmu: Path) -> dict[str, str]:
    """The text of the config and of the scenario file, for a folder that has a copy of `fmu`."""
    with TemporaryDirectory() as scratch:
        if not fmu.is_dir():
            unpack(fmu, Path(scratch), str(fmu))
        description = read_description(fmu if fmu.is_dir() else Path(scratch), str(fmu))
    inputs = list(_inputs(description, Variables(description, str(fmu), {})))
    return {
        "config.yaml": "\n".join(_config(fmu, description, inputs)) + "\n",
        "scenarios.yaml": "\n".join(_scenarios(description, inputs)) + "\n",
    }


def _config(fmu: Path, description: Any, inputs: list[_Input]) -> Iterator[str]:
    budget = _FOR_CO_SIMULATION if description.coSimulation else _FOR_MODEL_EXCHANGE
    step, quantum = _times(experiment_of(description), budget.a_step)
    calls_a_scenario = _HORIZON * (round(quantum / step) if step else _SAMPLES_A_STEP)
    count = min(max(budget.in_all // calls_a_scenario, _FEWEST_SCENARIOS), _MOST_SCENARIOS)
    name = re.sub(r"\W+", "-", fmu.stem, flags=re.ASCII)[:80].strip("-") or "study"
    yield f"name: {_text(name)}"
    yield "strict: true  # a pass with a caveat is inconclusive"
    yield "\nscenarios:\n  generator: scenarios.yaml"
    yield f"  quantum: {quantum!r}  # seconds for which an input is held"
    yield f"  horizon: {_HORIZON}  # steps in a scenario"
    if math.prod(each.levels for each in inputs) ** _HORIZON > count:
        yield f"  sample: {{count: {count}}}  # remove this to verify every scenario"
    yield f"\nsimulator:\n  fmu: {_text(fmu.name)}"
    if step:
        yield f"  communication_step: {step!r}  # as the FMU declares"
    else:
        yield f"  sample_period: {quantum / _SAMPLES_A_STEP:.12g}  # the FMU declares no step"
    if renamed := [each.name for each in inputs if _ours(each.name) != each.name]:
        yield f"  inputs: {{{', '.join(f'{_ours(name)}: {name}' for name in renamed)}}}"
    outputs = _outputs(description)
    yield "  outputs:  # properties can read these; any other variable may be added"
    yield from (f"    - {_text(each.name)}{_comment(_about(each))}" for each in outputs)
    yield "\n# Run once to see how the outputs range. Then say what must hold in every scenario:"
    example = " ".join(outputs[0].name.split()) if outputs else "y"
    quoted = example if re.fullmatch(r"\w{2,}|[a-z]", example) else f"`{example}`"
    yield f"# properties:\n#   bounded: always({quoted} < 100)"


def _scenarios(description: Any, inputs: list[_Input]) -> Iterator[str]:
    yield "# In each step, each input takes one of its values. Edit them to suit the plant."
    yield "inputs:" if inputs else "inputs: {}  # The FMU has none, so vary some parameters."
    for each in inputs:
        yield f"  {_text(_ours(each.name))}: {each.values}{_comment(each.remark)}"
    parameters = [
        variable
        for variable in _once_each(description, "parameter")
        if variable.start and not variable.dimensions
    ]
    if parameters:
        yield "\n# A parameter is chosen once a scenario. To vary one, list more values."
        yield "# parameters:"
    for variable in parameters[:_MOST_LISTED]:
        start = variable.start if variable.type == "String" else parse_scalar(variable.start)
        start = _as_in_a_scenario(variable, start)
        listed = f"#   {_text(variable.name)}: [{_text('' if start is None else start)}]"
        yield listed + _comment(_about(variable))
    if more := len(parameters[_MOST_LISTED:]):
        yield f"#   # and {more:,} more"


def _times(experiment: Experiment, most_calls: int) -> tuple[float | None, float]:
    """The step, if there is one, and a quantum that spreads the horizon over the experiment."""
    length = (experiment.stop or 0) - experiment.start
    quantum = length / _HORIZON if 0 < length < UNBOUNDED else 1.0
    if not (base_step := experiment.internal_step or experiment.step):
        return None, float(f"{quantum:.6g}")
    base_steps_a_call = max(1, round((experiment.step or base_step) / base_step))
    step = Fraction(repr(base_step)) * base_steps_a_call
    calls_a_quantum = min(max(1, round(quantum / step)), most_calls)
    return float(step), float(step * calls_a_quantum)


def _inputs(description: Any, variables: Variables) -> Iterator[_Input]:
    combinations = 1
    for variable in _once_each(description, "input"):
        if variable.type in NOT_NUMBERS:
            continue
        elements, starts = variables.inputs(variable.name), _starts(variable, variables)
        for element, start in zip(elements, starts, strict=True):
            levels, remark = levels_of(variable, start, variables.accessor(variable)[1])
            values, count = f"[{', '.join(map(_text, levels))}]", len(levels)
            if combinations * count > _MOST_COMBINATIONS:
                # Hold the input at its start, and list its levels in the comment.
                held = _as_in_a_scenario(variable, start)
                values, count, remark = f"[{_text(held)}]", 1, f"or {values}"
            combinations *= count
            yield _Input(
                element.name, values, count, "; ".join(filter(None, [_about(variable), remark]))
            )


def _once_each(description: Any, causality: str) -> list[Any]:
    """In FMI 2 an alias is a variable of its own, with the same type and reference."""
    first_names: dict[tuple[str, int], Any] = {}
    for variable in description.modelVariables:
        if variable.causality == causality:
            base_type = "Integer" if variable.type == "Enumeration" else variable.type
            first_names.setdefault((base_type, variable.valueReference), variable)
    return list(first_names.values())


def _starts(variable: Any, variables: Variables) -> list[Value]:
    if variable.start is not None:
        return variables.start_values(variable)
    is_enumeration = variable.type == "Enumeration"
    start = int(variable.declaredType.items[0].value) if is_enumeration else 0
    return [start] * variables.size(variable)


def _as_in_a_scenario(variable: Any, start: Any) -> Any:
    """An item goes by its name, since its number may be the name of another."""
    if variable.type != "Enumeration":
        return start
    return next((name for name, number in items_of(variable).items() if number == start), start)


def _outputs(description: Any) -> list[Any]:
    """Those that it declares, or else its states, or else whatever else changes."""
    numbers = [each for each in description.modelVariables if each.type not in NOT_NUMBERS]
    outputs = [each for each in numbers if each.causality == "output"]
    states = [each.derivative for each in numbers if each.derivative]
    others = [each for each in numbers if each.causality == "local"]
    return (outputs or states or others or numbers)[:_MOST_LISTED]


def _about(variable: Any) -> str:
    return ", ".join(filter(None, [variable.description, declared(variable, "unit")]))


def _comment(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return f"  # {' '.join(printable.split()):.150}" if text else ""


def _ours(name: str) -> str:
    return f"input_{name}" if name.casefold() in TABLE_COLUMNS else name


def _text(value: Value) -> str:
    """As YAML that reads back as `value`."""
    if not isinstance(value, str):
        return spell(value)
    is_plain = re.fullmatch(r"[^\W\d][\w.-]*", value) and parse_scalar(value) == value
    return value if is_plain else json.dumps(value, ensure_ascii=not value.isprintable())
