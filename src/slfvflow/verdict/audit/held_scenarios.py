"""Scenarios that hold the inputs at their extremes, which often drive a plant furthest.

They stand in for the passes closest to failing, where a Boolean property gives no margin.
"""

from collections.abc import Iterator

import numpy as np

from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.simulation.outcome import outcome_of
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel


def passes_held_at_extremes(validated: ValidatedModel) -> Iterator[Recorded]:
    """Those that a scenario file allows. Each is simulated when it is asked for."""
    scenarios = validated.scenarios
    if not isinstance(scenarios, Generator):
        return
    for code in _extreme_codes(scenarios.inputs):
        try:
            index = scenarios.index_of([code] * scenarios.horizon)
        except ValueError:
            continue
        run = validated.host.run_afresh(scenarios.scenario(index))
        outcome = outcome_of(validated.monitor, run)
        if all(outcome.judgement.holds) and not outcome.cause:
            yield Recorded(index, [], outcome.outputs, list(outcome.judgement.robustness), True)


def _extreme_codes(inputs: InputSpace) -> list[int]:
    """All high, all low, and then each input at one end with the others at the other."""
    columns = map(inputs.column, inputs.names)
    numeric = [each for each in columns if all(isinstance(value, int | float) for value in each)]
    if not numeric:
        return []
    heights = np.array([np.unique(each, return_inverse=True)[1] for each in numeric])
    total = heights.sum(axis=0)
    scores = [total, *(2 * own - total for own in heights)]
    return list(dict.fromkeys(int(end(each)) for each in scores for end in (np.argmax, np.argmin)))
