"""A word that names a variable of the model must not fall to a signal in another case."""

from collections.abc import Collection, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from slfvflow.expressions.formula import Formula
from slfvflow.models.model import Model
from slfvflow.properties.spellings import spellings_in
from slfvflow.support.errors import UserError


def refuse_hidden_variables(
    formulas: Iterable[Formula], model: Model, returned: Collection[str]
) -> None:
    """`returned` has all the outputs of a Python model, recorded or not."""
    config = model.config
    renamed = config.outputs if isinstance(config.outputs, dict) else {}
    variable_of = {**config.inputs, **renamed}
    doubtful = {
        written: meaning
        for written, meaning, is_value in spellings_in(formulas)
        if not is_value and written not in (meaning, _variable(meaning, variable_of))
    }
    known = {*returned, *config.parameters, *variable_of.values()}
    if doubtful and config.fmu:
        known.update(_in_the_fmu(model, doubtful))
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


def _in_the_fmu(model: Model, words: Iterable[str]) -> list[str]:
    # FMPy is slow to import.
    from slfvflow.models.drivers.fmu.archive import unpack
    from slfvflow.models.drivers.fmu.description import read_description
    from slfvflow.models.drivers.fmu.variables import Variables

    config = model.config
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "fmu")
        unpack(model.built_fmu or config.source or config.folder, folder, config.label)
        description = read_description(folder, config.label)
    return list(filter(Variables(description, config.label, config.parameters).has, words))
