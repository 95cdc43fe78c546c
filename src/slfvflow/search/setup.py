"""The stage before a search: check the properties, choose the snapshots, and find earlier work."""

import hashlib

from slfvflow.cache.lookup import open_search_cache
from slfvflow.cache.study_cache import JournalChoice
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.properties.readings import readings_of
from slfvflow.results.records import Calibration, SearchPlan, Validation
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.preparation import generator_of
from slfvflow.search.searcher import SearchState
from slfvflow.shards.preparation import require_judgeable
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import prune

_OWN_SECONDS_A_STEP = 5e-6
_CALLS_WORTH_A_KERNEL = 300_000


def set_up_search(
    validated: ValidatedModel, settings: SearchSettings
) -> tuple[SearchPlan, JournalChoice]:
    validation, generator = validated.validation, generator_of(validated.scenarios)
    assert generator
    # The kind decides what a scenario costs, and so where the budget ends. Timings must not.
    snapshots = min(validation.trusted, key=SNAPSHOTS.index)
    course = [
        SearchState.VERSION,
        _digest_of(generator),
        settings.seed,
        settings.most_kept,
        snapshots,
        validated.timeout,
    ]
    with validated:
        require_judgeable(validated)
        cache = open_search_cache(validated, course)
    prune(validated.results.outcomes, keep=[])

    timings = Calibration.read(validated.results.calibration).timings[snapshots]
    seconds_a_scenario = timings.load + 3 * timings.store
    seconds_a_step = timings.step + timings.run + 2 * seconds_a_scenario / generator.horizon
    plan = SearchPlan(
        snapshots=snapshots,
        fast_path=snapshots in validation.sent_ahead
        or (snapshots == "native" and _pays_to_compile(validation, settings.steps)),
        seconds_a_step=seconds_a_step + _OWN_SECONDS_A_STEP,
        core_bytes=timings.process_bytes + 20 * timings.state_bytes,
        readings=list(readings_of(validated.monitor)),
    )
    return plan, cache.choice()


def _pays_to_compile(validation: Validation, steps: int) -> bool:
    grid = validation.grid
    calls = steps * grid.quantum / grid.step if grid.step else 0
    return validation.has_own_loop and calls > _CALLS_WORTH_A_KERNEL


def _digest_of(generator: Generator) -> str:
    """A model can tell 1, 1.0 and True apart, and so can `repr`."""
    inputs = generator.inputs
    hasher = hashlib.sha256(repr([generator.horizon, inputs.names, inputs.values]).encode())
    for array in generator.automaton:
        hasher.update(array.tobytes())
    return hasher.hexdigest()
