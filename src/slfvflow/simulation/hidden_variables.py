"""A word that names a variable of the model must not fall to a signal in another case."""

from collections.abc import Collection, Iterable

from slfvflow.expressions.formula import Formula
from slfvflow.models.drivers.fmu.declared_names import declared_names
from slfvflow.models.model import Model
from slfvflow.properties.spellings import spellings_in
from slfvflow.support.errors import UserError


def refuse_hidden_variables(
    formulas: Iterable[Formula], model: Model, returned: Collection[str]
) -> None:
    """`returned` has all the outputs of a Python model or a program, recorded or not."""
    config = model.config
    renamed = config.outputs if isinstance(config.outputs, dict) else {}
    variable_of = {**config.inputs, **renamed}
    doubtful = {
        written: meaning
        for written, meaning, is_value in spellings_in(formulas)
        if not is_value and written not in (meaning, _variable(meaning, variable_of))
    }
    known = {*returned, *config.parameters, *variable_of.values()}
    if doubtful and (config.fmu or config.system):
        declared = declared_names(model)
        known.update(word for word in doubtful if declared.has(word))
    for written, meaning in doubtful.items():
        if written in known:
            raise UserError(
                f"properties: '{written}' is a variable of the model that is not recorded under "
                f"that name; add it to simulator.outputs, or write '{meaning}' if that is meant"
            )


def _variable(signal: str, variable_of: dict[str, str | None]) -> str | None:
    """The model's name for a signal, which may be an element of a renamed array."""
    if signal in variable_of:
        return variable_of[signal]
    array, bracket, index = signal.partition("[")
    return f"{variable_of.get(array) or array}{bracket}{index}"
