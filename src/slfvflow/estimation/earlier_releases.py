"""Which of an earlier release's simulations still hold. docs/upgrading.md says so for users."""

from slfvflow.simulation.archive.folders import NAME_LENGTH, Archive
from slfvflow.simulation.bench import Bench
from slfvflow.support.files import digest

_EVERY_VALUE = "all"


def corrections(bench: Bench) -> list[object]:
    """Each way in which the model now gets other values, or is driven otherwise.

    They are part of its fingerprint. With none, that is as earlier releases made it.
    """
    config, inputs = bench.model.config, bench.scenarios.inputs
    found: list[object] = []
    if config.fmu:
        if inputs.units:
            found.append(inputs.units)
        if bench.validation.grid.is_model_exchange:
            found.append("events as the standard orders them")
        variables = [*config.parameters, *(config.inputs.get(name, name) for name in inputs.names)]
        if any("[" in variable for variable in variables if variable):
            found.append("array elements keep their neighbours")
    elif bench.model.settings > len({row[: _start_width(bench)] for row in inputs.values}):
        found.append("1 and 1.0 are two settings")
    return found


def _start_width(bench: Bench) -> int:
    """How many of the scenarios' names the model gets as it starts."""
    inputs, by_inputs = bench.scenarios.inputs, bench.model.config.initialize == "first_input"
    return len(inputs.names if by_inputs else inputs.parameters)


def confirm_that_values_arrive(bench: Bench, archive: Archive, has_work: bool) -> None:
    """Earlier releases read nothing back from an FMU, so their outcomes may be of other values.

    One step with each input code settles that: the driver refuses a value that does not arrive.
    """
    if not bench.model.config.fmu:
        return
    inputs, confirmed = bench.scenarios.inputs, archive.used("read-back")
    these_values = digest([inputs.names, inputs.values])[:NAME_LENGTH]
    if not has_work:
        archive.note_use("read-back", _EVERY_VALUE)
    elif not confirmed & {_EVERY_VALUE, these_values}:
        for code in range(len(inputs.values)):
            bench.host.straight([code])
        archive.note_use("read-back", these_values)
