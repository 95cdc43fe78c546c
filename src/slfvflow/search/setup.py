"""The stage before a search: check the properties, choose the snapshots, and find earlier work."""

import hashlib

from slfvflow.cache.lookup import open_search_cache
from slfvflow.cache.study_cache import JournalChoice
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.estimation.study import uses_fast_path
from slfvflow.results.records import Calibration, SearchPlan
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.preparation import generator_of
from slfvflow.search.searcher import SearchState
from slfvflow.shards.preparation import require_judgeable
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import prune

_OWN_SECONDS_A_STEP = 5e-6
_STORES_A_TRIAL = 3
_TRIALS_IN_A_HORIZON = 2
"""Both are rough means. A trial starts about halfway along its scenario."""
_STATES_IN_MEMORY = 20
"""Those of two scenarios, with room to spare."""


def set_up_search(
    validated: ValidatedModel, settings: SearchSettings
) -> tuple[SearchPlan, JournalChoice]:
    validation, generator = validated.validation, generator_of(validated.scenarios)
    assert generator
    # The kind decides what a scenario costs, and so where the budget ends. Timings must not.
    snapshots = min(validation.trusted, key=SNAPSHOTS.index)
    checkpoint_key = [
        SearchState.VERSION,
        _digest_of(generator),
        settings.seed,
        settings.most_kept,
        snapshots,
        validated.timeout,
    ]
    with validated:
        require_judgeable(validated)
        cache = open_search_cache(validated, checkpoint_key)
    prune(validated.results.outcomes, keep=[])

    timings = Calibration.read(validated.results.calibration).timings[snapshots]
    seconds_a_trial = timings.load + _STORES_A_TRIAL * timings.store
    trials_a_step = _TRIALS_IN_A_HORIZON / generator.horizon
    seconds_a_step = timings.step + timings.run + trials_a_step * seconds_a_trial
    loads = round(trials_a_step * settings.steps)
    plan = SearchPlan(
        snapshots=snapshots,
        fast_path=uses_fast_path(validated, snapshots, settings.steps, loads),
        seconds_a_step=seconds_a_step + _OWN_SECONDS_A_STEP,
        core_bytes=timings.process_bytes + _STATES_IN_MEMORY * timings.state_bytes,
        readings=validated.readings(),
    )
    return plan, cache.choice()


def _digest_of(generator: Generator) -> str:
    """A model can tell 1, 1.0 and True apart, and so can `repr`."""
    inputs = generator.inputs
    hasher = hashlib.sha256(repr([generator.horizon, inputs.names, inputs.values]).encode())
    for array in generator.automaton:
        hasher.update(array.tobytes())
    return hasher.hexdigest()
