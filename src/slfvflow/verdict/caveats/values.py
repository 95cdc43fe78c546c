"""Where a name, a value or a unit may have been taken otherwise than it was meant."""

from collections.abc import Iterator

from slfvflow.models.drivers.fmu.unit_names import are_of_one_dimension, are_one_unit
from slfvflow.models.drivers.whole_numbers import LARGEST_EXACT
from slfvflow.properties.spellings import spelt_in_two_ways
from slfvflow.results.records import Caveat
from slfvflow.verdict.caveats.unit_clashes import UnitClashes
from slfvflow.verdict.caveats.unit_hints import may_hold_another_unit
from slfvflow.verdict.inputs import VerdictInputs


def caveats_on_values(given: VerdictInputs) -> Iterator[Caveat]:
    yield from _on_spellings(given)
    yield from _on_hidden_variables(given)
    yield from _on_inputs_read(given)
    yield from _on_units_assumed(given)
    yield from _on_dashes(given)
    yield from _on_units_compared(given)
    yield from _on_lost_values(given)
    yield from (Caveat(kind="values", text=text) for text in given.doubts)


def _on_spellings(given: VerdictInputs) -> Iterator[Caveat]:
    for text in spelt_in_two_ways(given.monitor.formulas.values()):
        yield Caveat(kind="warning", text=f"In the properties, {text}")


def _on_hidden_variables(given: VerdictInputs) -> Iterator[Caveat]:
    for name, read_as, readers in given.hidden_variables:
        yield Caveat(
            kind="values",
            properties=readers,
            text=f"Property '{readers[0]}' reads '{name}' as {read_as}, and not as the model's "
            "variable of that name, which is not recorded. Rename one of the two, or record "
            "the variable under another name in simulator.outputs.",
        )
    for name, readers in given.hidden_definitions.items():
        yield Caveat(
            kind="values",
            properties=readers,
            text=f"Property '{readers[0]}' reads '{name}' as the model's output, and not as the "
            "scenario file's definition of that name. Rename one of the two.",
        )


def _on_inputs_read(given: VerdictInputs) -> Iterator[Caveat]:
    """Where a property does not see the number that the model got."""
    for name in given.inputs.names:
        readers = [own for own, signals in given.monitor.signals.items() if name in signals]
        if not readers:
            continue
        if name in given.converted_inputs:
            yield Caveat(
                kind="units",
                properties=readers,
                text=f"Property '{readers[0]}' reads '{name}' in {given.inputs.units[name]}, as "
                f"the table has it, but the model got it in {given.converted_inputs[name]}, and "
                "outputs are in the model's units.",
            )
        wholes = (value for value in given.inputs.column(name) if isinstance(value, int))
        rounders = [own for own in readers if name in given.monitor.read_as_floats[own]]
        if rounders and any(abs(value) > LARGEST_EXACT for value in wholes):
            got_them = "" if name in given.converted_inputs else "The model got them exactly. "
            yield Caveat(
                kind="warning",
                properties=rounders,
                text=f"Property '{rounders[0]}' reads '{name}', which has whole numbers past "
                f"2^53. {got_them}The property saw them rounded.",
            )


def _on_units_assumed(given: VerdictInputs) -> Iterator[Caveat]:
    for name, assumed in given.assumed_units.items():
        for variable, unit in assumed:
            if may_hold_another_unit(name, variable, unit):
                yield Caveat(
                    kind="units",
                    text=f"The name '{name}' may hold a unit that was not understood. Its "
                    f"values went to '{variable}' unconverted, as {unit}. End a table's title "
                    f"with the unit in brackets, such as [{unit}], or use the variable's name.",
                )
            for other in given.unused_units:
                if are_of_one_dimension(other, unit) and not are_one_unit(other, unit):
                    yield Caveat(
                        kind="units",
                        text=f"The table names {other} above its header, but '{name}' went to "
                        f"'{variable}' unconverted, as {unit}. End its title with its unit in "
                        "brackets.",
                    )


def _on_dashes(given: VerdictInputs) -> Iterator[Caveat]:
    """Some write a dash for "no unit given", over numbers that are percentages already."""
    for name, unit in given.converted_inputs.items():
        numbers = (value for value in given.inputs.column(name) if not isinstance(value, str))
        if given.inputs.units[name] == "-" and any(abs(value) > 1 for value in numbers):
            yield Caveat(
                kind="units",
                text=f"'{name}' has the unit -, and values above 1, which were converted to {unit} "
                f"as plain ratios. If they are in {unit} already, give the column that unit.",
            )


def _on_units_compared(given: VerdictInputs) -> Iterator[Caveat]:
    """Where a property sets a signal against one in another unit."""
    assumed = {name: each[0].unit for name, each in given.assumed_units.items()}
    units = {**assumed, **given.inputs.units, **given.output_units}
    clashes = UnitClashes(units, given.inputs, given.converted_inputs)
    for name, formula in given.monitor.formulas.items():
        for clash in clashes.in_formula(formula):
            text = f"Property '{name}' compares {clash}"
            yield Caveat(kind="units", properties=[name], text=text)


def _on_lost_values(given: VerdictInputs) -> Iterator[Caveat]:
    if given.table_loses_values:
        yield Caveat(
            kind="samples",
            text="Some of the table's values are in force at the start of no step, so the "
            "model never got them. Set a smaller scenarios.quantum.",
        )
