"""What an outcome is filed under: its model, its scenario and its properties.

Users' journals lie under these names. A change to what goes into one sets their work aside.
"""

from collections.abc import Hashable

from slfvflow.cache.earlier_releases import fixes_to_judging, fixes_to_simulation
from slfvflow.cache.folders import name_of
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.results.records import Plan
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.simulation.outcome import RecordLayout
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import digest


def model_key(validated: ValidatedModel, outputs: list[str]) -> str:
    """The fingerprint of all that decides a scenario's samples, with `outputs` as their columns."""
    validation, inputs = validated.validation, validated.scenarios.inputs
    times = [validation.grid.period, validation.grid.step, validation.grid.start_time]
    # Simulink compiles a model with the first value of each input.
    compiled_with = inputs.assignment(0) if validated.model.config.simulink else None
    identity, parameters = validated.settings.identity(), sorted(inputs.parameters)
    facts = [identity, outputs, times, compiled_with, parameters]
    return digest([*facts, *fixes_to_simulation(validated)])


def partition_key(inputs: InputSpace, plan: Plan, reordered_outputs: list[str]) -> str:
    """Of the scenarios in each slice, and of the outputs' order if that is not the model key's."""
    return name_of(inputs.names, inputs.values, plan.slices_digest, *reordered_outputs)


def order_key(partition: str, planning: PlanSettings) -> str:
    return name_of(partition, planning.campaigns.order, planning.campaigns.block, planning.seed)


def properties_key(validated: ValidatedModel) -> str:
    """Of all that decides how samples are judged."""
    monitor, changes = validated.monitor, fixes_to_judging(validated)
    outlines = [formula.outline() for formula in monitor.formulas.values()]
    facts = [outlines, _values_before_step_0(validated, bool(changes)), RecordLayout.of(monitor)]
    return name_of(*facts, changes) if changes else name_of(*facts)


def step_keys(inputs: InputSpace) -> list[Hashable]:
    """For each input code, its values by name. A scenario is known by the keys of its steps.

    A model can tell 1, 1.0 and True apart, and so can `repr`, though `==` cannot.
    """
    return [frozenset(zip(inputs.names, map(repr, row), strict=True)) for row in inputs.values]


def _values_before_step_0(validated: ValidatedModel, has_fixes_to_judging: bool) -> object:
    """What `previous` gives there, which is each input's first value, if any property asks."""
    inputs, formulas = validated.scenarios.inputs, validated.monitor.formulas.values()
    looks_back = any(part.lag for formula in formulas for part in formula.parts())
    if not looks_back:
        return None
    if inputs.resting:  # The table declares them.
        return inputs.resting
    # A table's first values never matter, but earlier releases put them in the names of journals.
    if has_fixes_to_judging and validated.properties.from_table:
        return None
    first_values = inputs.assignment(0).items()
    return {name: value for name, value in first_values if name not in inputs.parameters}
