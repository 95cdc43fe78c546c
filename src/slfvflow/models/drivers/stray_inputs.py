"""Inputs that seem not to reach a Python model in the way that the user meant."""

from collections.abc import Collection, Iterator, Mapping

from slfvflow.scenarios.inputs import InputSpace


def warnings_of_stray_inputs(
    inputs: InputSpace,
    connected: Collection[str],
    read: Mapping[str, str | None],
    arguments: Collection[str],
    constructor_inputs: Collection[str],
) -> Iterator[str]:
    """`read` has the names that `step` reads, and `arguments` are those of the constructor."""
    given = (*inputs.names, *connected)
    left_at_default = [name for name, default in read.items() if default and name not in given]
    for name in given:
        plain_name = inputs.plain_name(name).casefold()
        alike = [argument for argument in arguments if argument.casefold() == plain_name]
        if name in constructor_inputs:
            if name in read:
                yield (
                    f"the constructor gets input {name} too, as no scenario changes it; declare it "
                    "as a parameter, or set that argument in simulator.parameters"
                )
        elif name not in read and alike:
            yield (
                f"step never reads input {name}, and the constructor's {alike[0]} does not get it; "
                "make it a parameter, or map it in simulator.inputs"
            )
        elif name not in read and left_at_default:
            yield (
                f"step never reads input {name}, and takes its default for {left_at_default[0]}; "
                "if they are one, map it in simulator.inputs"
            )
