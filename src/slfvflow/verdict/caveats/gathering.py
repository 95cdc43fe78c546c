"""Gather a study's caveats, and mark those that its properties accept."""

from slfvflow.results.records import Caveat
from slfvflow.support.wording import some_names
from slfvflow.verdict.caveats.properties import caveats_on_properties
from slfvflow.verdict.caveats.simulation import caveats_on_simulation
from slfvflow.verdict.caveats.values import caveats_on_values
from slfvflow.verdict.inputs import VerdictInputs


def caveats_of(given: VerdictInputs) -> list[Caveat]:
    found = [
        *caveats_on_properties(given),
        *caveats_on_values(given),
        *caveats_on_simulation(given),
    ]
    return [_with_acceptance(given, caveat) for caveat in found]


def _with_acceptance(given: VerdictInputs, caveat: Caveat) -> Caveat:
    """No property can accept a caveat on behalf of another."""
    concerned = list(filter(caveat.bears_on, given.monitor.names))
    refusing = [name for name in concerned if not given.accepts(name, caveat.kind)]
    if refusing == concerned:
        return caveat
    if not refusing:
        return caveat.model_copy(update={"accepted": True})
    names = some_names(refusing)
    text = f"{caveat.text} Not every property that it bears on accepts it: see {names}."
    return caveat.model_copy(update={"text": text})
