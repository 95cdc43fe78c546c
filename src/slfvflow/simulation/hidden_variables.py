"""Words of a property that name two things, one of which is the model's.

Only recorded outputs are signals. So the name of any other variable can fall to an input, a
definition or `step`, or to a signal in another case.
"""

from collections.abc import Collection
from itertools import permutations
from typing import NamedTuple

from slfvflow.expressions.formula import EQUALITIES
from slfvflow.models.drivers.fmu.declared_names import declared_names
from slfvflow.models.model import Model
from slfvflow.properties.spellings import spellings_in
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.errors import UserError


class HiddenVariable(NamedTuple):
    name: str
    read_as: str
    """Such as "the scenarios' input"."""
    properties: list[str]


def refuse_hiding_by_case(validated: ValidatedModel) -> None:
    """The user wrote the variable's very name, so nothing speaks for the other reading."""
    config = validated.model.config
    variable_of = _renamed(validated.model)
    doubtful = {
        written: meaning
        for written, meaning, is_value in spellings_in(validated.monitor.formulas.values())
        if not is_value and written not in (meaning, _variable(meaning, variable_of))
    }
    known = {*validated.validation.returned, *config.parameters, *variable_of.values()}
    known |= _declared_among(doubtful, validated.model)
    for written, meaning in doubtful.items():
        if written in known:
            raise UserError(
                f"properties: '{written}' is a variable of the model that is not recorded under "
                f"that name; add it to simulator.outputs, or write '{meaning}' if that is meant"
            )


def refuse_hidden_items(validated: ValidatedModel) -> None:
    """In `state != fault`, an item of the FMU's enumeration falls to a signal of its name.

    A definition that gives the item's own number is no clash.
    """
    model, variable_of = validated.model, _renamed(validated.model)
    parts = (part for formula in validated.monitor.formulas.values() for part in formula.parts())
    compared = [
        (signal.text, spelling.written, word)
        for part in parts
        if part.operator in EQUALITIES
        for signal, word in permutations(part.operands)
        if signal.operator == "name" and not word.quoted
        for spelling in word.spellings
        if not spelling.is_value
    ]
    if not (compared and (model.config.fmu or model.config.system)):
        return
    declared = declared_names(model)
    for signal, word, meaning in compared:
        items = declared.items(_variable(signal, variable_of) or signal)
        defined_number = float(meaning.text) if meaning.operator == "number" else None
        if word in items and defined_number != items[word]:
            raise UserError(
                f"properties: '{word}' is an item of {signal}, and also a signal or a definition; "
                f"write {items[word]} for the item, or `{word}` for the other"
            )


def hidden_definitions(validated: ValidatedModel) -> dict[str, list[str]]:
    """Those of the scenario file in whose place properties read an output, and the properties."""
    defined = validated.properties.scenario_definitions or validated.model.inputs.definitions
    readers = _readers_of_words(validated)
    return {
        word: readers[word]
        for word in defined
        if word in validated.model.outputs and word in readers
    }


def hidden_variables(validated: ValidatedModel) -> list[HiddenVariable]:
    """Unrecorded variables whose very name a property reads as an input, a definition or `step`.

    Whoever records the variable under another name knows of it, so that one is not hidden.
    """
    model, config = validated.model, validated.model.config
    recorded = config.outputs.values() if isinstance(config.outputs, dict) else ()
    plainly_meant = {*model.outputs, *recorded, *validated.properties.definitions}
    readers = {
        word: properties
        for word, properties in _readers_of_words(validated).items()
        if word not in plainly_meant
    }

    inputs = set(model.inputs.names)
    inputs_not_renamed = {name for name in inputs if config.inputs.get(name, name) == name}
    variables = {*validated.validation.returned, *(config.parameters.keys() - inputs)}
    variables |= _declared_among(readers.keys() - inputs_not_renamed, model)
    return [
        HiddenVariable(word, _reading_of(word, validated), properties)
        for word, properties in readers.items()
        if word in variables
    ]


def _readers_of_words(validated: ValidatedModel) -> dict[str, list[str]]:
    """The properties that have each word as the exact name of a signal, a definition or `step`."""
    readers: dict[str, list[str]] = {}
    for name, formula in validated.monitor.formulas.items():
        for written, meaning, is_value in spellings_in([formula]):
            if written == meaning and not is_value:
                readers.setdefault(written, []).append(name)
    return readers


def _reading_of(word: str, validated: ValidatedModel) -> str:
    inputs = validated.model.inputs
    if word in inputs.names:
        return f"the scenarios' {'parameter' if word in inputs.parameters else 'input'}"
    is_defined = word in validated.properties.scenario_definitions or word in inputs.definitions
    return "the scenario file's definition" if is_defined else "the number of the step"


def _declared_among(words: Collection[str], model: Model) -> set[str]:
    """By the model's FMUs."""
    if not (words and (model.config.fmu or model.config.system)):
        return set()
    return set(filter(declared_names(model).has, words))


def _renamed(model: Model) -> dict[str, str | None]:
    outputs = model.config.outputs
    return {**model.config.inputs, **(outputs if isinstance(outputs, dict) else {})}


def _variable(signal: str, variable_of: dict[str, str | None]) -> str | None:
    """The model's name for a signal, which may be an element of a renamed array."""
    if signal in variable_of:
        return variable_of[signal]
    array, bracket, index = signal.partition("[")
    return f"{variable_of.get(array) or array}{bracket}{index}"
