"""Which of an earlier release's outcomes still hold. docs/upgrading.md says so for users.

The changes that touch a study go into its keys. With none, those are as earlier releases made them.
"""

from slfvflow.cache.folders import ModelFolder, name_of
from slfvflow.simulation.validated_model import ValidatedModel

# Users' journals are named by digests of these, so they must never be reworded.
_EVENT_ORDER = "fmu-event-order-2"
_WHOLE_ARRAYS = "fmu-whole-arrays-2"
_TYPED_PARAMETERS = "typed-parameter-sets-2"
_SWITCHES = "boolean-switches-2"
_CONSTRUCTOR_INPUTS = "constructor-inputs-2"
_EVERY_VALUE = "all"


def fixes_to_simulation(validated: ValidatedModel) -> list[object]:
    """Each way in which the model now gets other values, or is driven otherwise."""
    config, inputs = validated.model.config, validated.scenarios.inputs
    changes: list[object] = []
    if inputs.units and (config.fmu or config.system):  # They decide what an FMU gets.
        changes.append(inputs.units)
    if config.fmu:
        if validated.validation.grid.is_model_exchange:
            changes.append(_EVENT_ORDER)
        variables = [*config.parameters, *(config.inputs.get(name, name) for name in inputs.names)]
        if any("[" in variable for variable in variables if variable):
            changes.append(_WHOLE_ARRAYS)
    else:
        untyped_sets = {row[: _start_width(validated)] for row in inputs.values}  # 1 equals 1.0
        if validated.model.constructor_inputs:
            changes.append([_CONSTRUCTOR_INPUTS, sorted(validated.model.constructor_inputs)])
        elif len(untyped_sets) < validated.model.parameter_sets:
            changes.append(_TYPED_PARAMETERS)
        if switches := validated.validation.converted_switches:
            changes.append([_SWITCHES, sorted(switches)])
    return changes


def fixes_to_judging(validated: ValidatedModel) -> list[object]:
    """Each property that is now judged otherwise, with what its outline leaves open."""
    monitor = validated.monitor
    return [
        [number, monitor.particulars[name], formula.resolution()]
        for number, (name, formula) in enumerate(monitor.formulas.items())
        if monitor.particulars[name]
    ]


def _start_width(validated: ValidatedModel) -> int:
    """How many of the scenarios' names the model gets as it starts."""
    inputs, by_inputs = (
        validated.scenarios.inputs,
        validated.model.config.initialize == "first_input",
    )
    return len(inputs.names if by_inputs else inputs.parameters)


def confirm_that_values_arrive(
    validated: ValidatedModel, model_folder: ModelFolder, has_work: bool
) -> None:
    """Earlier releases read nothing back from an FMU, so their outcomes may be of other values.

    One step with each input code settles that: the driver refuses a value that does not arrive.
    """
    if not validated.model.config.fmu:
        return
    inputs, confirmed = validated.scenarios.inputs, model_folder.history("read-back")
    these_values = name_of(inputs.names, inputs.values)
    if not has_work:
        model_folder.add_to_history("read-back", _EVERY_VALUE)
    elif not confirmed & {_EVERY_VALUE, these_values}:
        for code in range(len(inputs.values)):
            validated.host.run_afresh([code])
        model_folder.add_to_history("read-back", these_values)
