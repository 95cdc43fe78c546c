"""The stages that get a model ready: build it, validate its snapshots, and time it."""

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from slfvflow.campaign.commands import runs
from slfvflow.config.simulator_keys import structure_of
from slfvflow.config.stage_settings import BuildSettings, ModelSettings, require_unchanged
from slfvflow.models.model import Model, StartError
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on
from slfvflow.models.sources import Sources, note_products
from slfvflow.models.validation.audit_history import kinds_caught_by_audit
from slfvflow.models.validation.calibration import calibrate
from slfvflow.models.validation.cost_sample import CostSample
from slfvflow.models.validation.rollback import require_indifference_to_promise
from slfvflow.models.validation.snapshots import validate_snapshots
from slfvflow.models.validation.values import check_that_values_take_effect
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Calibration, Validation
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.preparation import generator_of, open_scenarios
from slfvflow.scenarios.slice import ScenarioSet, draw
from slfvflow.support import work_clock
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.parallel import on_one_core
from slfvflow.support.paths import name_from
from slfvflow.support.randomness import stream

_FEWEST_DRAWN = 100
_MOST_STARTS_TRIED = 5
_CALIBRATION_SHARE = 0.5
"""Of the time that validation may take."""


def build(settings: BuildSettings, fmu: Path) -> Sources:
    """Returns the files that the compiler read."""
    from slfvflow.models.drivers.fmu.build import build_fmu
    from slfvflow.models.drivers.system.fmu_files import build_components

    if settings.system:
        included = build_components(structure_of(settings.system), fmu)
    else:
        assert settings.sources
        included = build_fmu(settings.sources, fmu)
    sources = Sources(home=settings.home)
    for path in included:
        sources.note(name_from(path, settings.home), path)
    require_unchanged(settings.files)
    return sources


def validate_model(
    results: ResultsFolder, scenarios: ScenarioSet, settings: ModelSettings
) -> tuple[Validation, Sources, Calibration]:
    began, effort, seed = work_clock.now(), settings.simulator.check, settings.seed
    model = model_of(settings, scenarios, results.built_fmu)
    if settings.simulator.builds_fmu:
        model = replace(model, sources=Sources.read(results.built_from))
    model = replace(model, constructor_inputs=_constructor_inputs(model))
    drawn = draw(scenarios, max(_FEWEST_DRAWN, effort.scenarios), stream(seed, "check"))
    timed, caught = CostSample.of(scenarios), kinds_caught_by_audit(results, settings)

    timings = {}
    with validate_snapshots(model, drawn, seed, caught) as (validation, host), pinned(host):
        require_indifference_to_promise(host, drawn)
        seconds = effort.seconds * _CALIBRATION_SHARE / len(validation.trusted)
        for kind in validation.trusted:
            with simulator_on(host, kind, kind in validation.sent_ahead) as simulator:
                timings[kind] = calibrate(simulator, kind, timed, seconds)
        from_table = generator_of(scenarios) is None
        speed = timings[validation.trusted[0]]
        of_values = check_that_values_take_effect(host, drawn, speed, from_table)
        sources = steady_sources(results, settings, host)
        learnt = {
            "warnings": [*of_values.warnings, *validation.warnings],
            "doubts": of_values.caveats,
            "kwargs_order": of_values.order_sensitive_names,
            "callbacks": host.has_copied_callbacks(),
            "constructor_inputs": list(model.constructor_inputs),
        }
        validation = validation.model_copy(update=learnt)
    runs_per_step = sum(len(runs(codes)) for codes in drawn) / sum(map(len, drawn))
    calibration = Calibration(
        timings=timings, runs_per_step=runs_per_step, seconds=work_clock.now() - began
    )
    return validation, sources, calibration


def _constructor_inputs(model: Model) -> tuple[str, ...]:
    """They part the scenarios into parameter sets, so they must be known before any is run."""
    candidates = model.inputs.steady
    if not (model.config.kind in ("python", "system") and candidates):
        return ()
    with Host(model) as host:
        for code in range(min(len(model.inputs.values), _MOST_STARTS_TRIED)):
            with suppress(StartError):
                host.stop(host.start(code))
                taken = host.started.constructor_inputs
                return tuple(n for n in candidates if model.config.inputs.get(n, n) in taken)
    return candidates  # To part them too finely costs only time.


def model_of(settings: ModelSettings, scenarios: ScenarioSet, built_fmu: Path) -> Model:
    built = built_fmu.absolute() if settings.simulator.builds_fmu else None
    inputs = _with_ramps(scenarios.inputs, settings.simulator.ramps)
    return Model(settings.simulator, inputs, settings.quantum, scenarios.horizon, built)


def _with_ramps(space: InputSpace, ramps: list[str]) -> InputSpace:
    inputs = [name for name in space.names if name not in space.parameters]
    for name in ramps:
        if name not in inputs:
            hint = suggest(name, inputs)
            raise UserError(f"simulator.ramps: the scenarios have no input '{name}'; {hint}")
        if any(isinstance(value, str | bool) for value in space.column(name)):
            raise UserError(f"simulator.ramps: '{name}' has values that are not numbers")
    return replace(space, ramps=tuple(dict.fromkeys(ramps)))


def model_as_validated(
    results: ResultsFolder, settings: ModelSettings, validation: Validation
) -> Model:
    require_unchanged(settings.files)
    return replace(
        model_of(settings, open_scenarios(results), results.built_fmu),
        outputs=tuple(validation.outputs),
        sources=Sources.read(results.sources),
        private=validation.sharing == "private",
        longest_step=validation.longest_step,
        sound_start=validation.sound_start,
        constructor_inputs=tuple(validation.constructor_inputs),
    )


def steady_sources(results: ResultsFolder, settings: ModelSettings, host: Host) -> Sources:
    """What the model has been made of so far. Refuses to go on if any of it was edited."""
    watcher = host.watcher
    products = watcher.update().written - watcher.exchanged
    note_products(results.written, settings.simulator.home, products)
    require_unchanged(settings.files)
    return watcher.require_steady()


def pinned(host: Host) -> AbstractContextManager[None]:
    """A separate program may use several cores well, so it is left free to."""
    return on_one_core(host.template_pids()) if host.model.config.can_fork else nullcontext()
