"""`slfvflow init --fmu`: a first study of an FMU, written from its description."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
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


class CallBudget(NamedTuple):
    """Calls of the FMU, so few that a first run takes seconds."""

    a_step: int
    in_all: int


_FOR_CO_SIMULATION = CallBudget(2_000, 500_000)
_FOR_MODEL_EXCHANGE = CallBudget(200, 50_000)


class StudyInput(NamedTuple):
    name: str
    levels: list[Value]
    start: Value
    about: str
    remark: str

    @property
    def comment(self) -> str:
        return "; ".join(filter(None, [self.about, self.remark]))


def study_files(fmu: Path) -> dict[str, str]:
    """The text of the config and of the scenario file, for a folder that has a copy of `fmu`."""
    with TemporaryDirectory() as scratch:
        if not fmu.is_dir():
            unpack(fmu, Path(scratch), str(fmu))
        description = read_description(fmu if fmu.is_dir() else Path(scratch), str(fmu))
    inputs = list(within_limit(inputs_of(description, Variables(description, str(fmu), {}))))
    parameters = {each.name: (each, None) for each in once_each(description, "parameter")}
    return {
        "config.yaml": "\n".join(_config(fmu, description, inputs)) + "\n",
        "scenarios.yaml": "\n".join(scenario_lines(inputs, parameters)) + "\n",
    }


def _config(fmu: Path, description: Any, inputs: list[StudyInput]) -> Iterator[str]:
    budget = budget_for([description])
    step, quantum = step_and_quantum(experiment_of(description), budget.a_step)
    calls_a_step = round(quantum / step) if step else _SAMPLES_A_STEP
    yield from opening_lines(fmu.stem, inputs, quantum, calls_a_step, budget)
    yield f"\nsimulator:\n  fmu: {as_yaml(fmu.name)}"
    if step:
        yield f"  communication_step: {step!r}  # as the FMU declares"
    else:
        yield f"  sample_period: {quantum / _SAMPLES_A_STEP:.12g}  # the FMU declares no step"
    yield from closing_lines(inputs, {each.name: each for each in outputs_of(description)})


def budget_for(descriptions: list[Any]) -> CallBudget:
    have_own_solvers = all(each.coSimulation for each in descriptions)
    return _FOR_CO_SIMULATION if have_own_solvers else _FOR_MODEL_EXCHANGE


def opening_lines(
    stem: str, inputs: list[StudyInput], quantum: float, calls_a_step: int, budget: CallBudget
) -> Iterator[str]:
    """Of a config, up to its `simulator`."""
    affordable = budget.in_all // (_HORIZON * calls_a_step)
    count = min(max(affordable, _FEWEST_SCENARIOS), _MOST_SCENARIOS)
    name = re.sub(r"\W+", "-", stem, flags=re.ASCII)[:80].strip("-") or "study"
    yield f"name: {as_yaml(name)}"
    yield "strict: true  # a pass with a caveat is inconclusive"
    yield "\nscenarios:\n  generator: scenarios.yaml"
    yield f"  quantum: {quantum!r}  # seconds for which an input is held"
    yield f"  horizon: {_HORIZON}  # steps in a scenario"
    if math.prod(len(each.levels) for each in inputs) ** _HORIZON > count:
        yield f"  sample: {{count: {count}}}  # remove this to verify every scenario"


def closing_lines(inputs: list[StudyInput], outputs: Mapping[str, Any]) -> Iterator[str]:
    """Of a config, after the model and its times. `outputs` has the variables by their names."""
    if renamed := [each.name for each in inputs if _ours(each.name) != each.name]:
        yield f"  inputs: {{{', '.join(f'{_ours(name)}: {name}' for name in renamed)}}}"
    yield "  outputs:  # properties can read these; any other variable may be added"
    yield from (f"    - {as_yaml(name)}{_comment(_about(each))}" for name, each in outputs.items())
    yield "\n# Run once to see how the outputs range. Then say what must hold in every scenario:"
    example = " ".join(next(iter(outputs), "y").split())
    quoted = example if re.fullmatch(r"\w{2,}|[a-z]", example) else f"`{example}`"
    yield f"# properties:\n#   bounded: always({quoted} < 100)"


def scenario_lines(
    inputs: list[StudyInput], parameters: Mapping[str, tuple[Any, Value | None]]
) -> Iterator[str]:
    """`parameters` has each variable, with the value that replaces its start, if any does."""
    yield "# In each step, each input takes one of its values. Edit them to suit the plant."
    yield "inputs:" if inputs else "inputs: {}  # The model has none, so vary some parameters."
    for each in inputs:
        yield f"  {as_yaml(_ours(each.name))}: {_listed(each.levels)}{_comment(each.comment)}"
    scalars = [
        (name, variable, value)
        for name, (variable, value) in parameters.items()
        if variable.start and not variable.dimensions
    ]
    if scalars:
        yield "\n# A parameter is chosen once a scenario. To vary one, list more values."
        yield "# parameters:"
    for name, variable, value in scalars[:_MOST_LISTED]:
        if value is None:
            start = variable.start if variable.type == "String" else parse_scalar(variable.start)
            value = _as_in_a_scenario(variable, start)
        listed = f"#   {as_yaml(name)}: [{as_yaml('' if value is None else value)}]"
        yield listed + _comment(_about(variable))
    if more := len(scalars[_MOST_LISTED:]):
        yield f"#   # and {more:,} more"


def step_and_quantum(experiment: Experiment, most_calls: int) -> tuple[float | None, float]:
    """The step, if there is one, and a quantum that spreads the horizon over the experiment."""
    length = (experiment.stop or 0) - experiment.start
    quantum = length / _HORIZON if 0 < length < UNBOUNDED else 1.0
    if not (base_step := experiment.internal_step or experiment.step):
        return None, float(f"{quantum:.6g}")
    base_steps_a_call = max(1, round((experiment.step or base_step) / base_step))
    step = Fraction(repr(base_step)) * base_steps_a_call
    calls_a_quantum = min(max(1, round(quantum / step)), most_calls)
    return float(step), float(step * calls_a_quantum)


def inputs_of(description: Any, variables: Variables) -> Iterator[StudyInput]:
    for variable in once_each(description, "input"):
        if variable.type in NOT_NUMBERS:
            continue
        elements, starts = variables.inputs(variable.name), _starts(variable, variables)
        for element, start in zip(elements, starts, strict=True):
            levels, remark = levels_of(variable, start, variables.accessor(variable)[1])
            held = _as_in_a_scenario(variable, start)
            yield StudyInput(element.name, levels, held, _about(variable), remark)


def within_limit(inputs: Iterable[StudyInput]) -> Iterator[StudyInput]:
    """Past the limit on combinations, an input is held at its start, and a comment has the rest."""
    combinations = 1
    for each in inputs:
        if combinations * len(each.levels) > _MOST_COMBINATIONS:
            yield each._replace(levels=[each.start], remark=f"or {_listed(each.levels)}")
        else:
            combinations *= len(each.levels)
            yield each


def _listed(values: list[Value]) -> str:
    return f"[{', '.join(map(as_yaml, values))}]"


def once_each(description: Any, causality: str) -> list[Any]:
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


def outputs_of(description: Any) -> list[Any]:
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


def as_yaml(value: Value) -> str:
    """As YAML that reads back as `value`."""
    if not isinstance(value, str):
        return spell(value)
    is_plain = re.fullmatch(r"[^\W\d][\w.-]*", value) and parse_scalar(value) == value
    return value if is_plain else json.dumps(value, ensure_ascii=not value.isprintable())
