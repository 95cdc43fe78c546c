"""Find the journals of the study as it now stands."""

import logging
from functools import partial

from slfvflow.config.digests import PlanSettings
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.estimation.earlier_default import earlier_default_plan
from slfvflow.estimation.earlier_releases import confirm_that_values_arrive, corrections
from slfvflow.models.distrust import blaming, remembered
from slfvflow.models.sources import Sources
from slfvflow.results.records import Plan
from slfvflow.results.reporting import PROGRESS
from slfvflow.simulation.archive.folders import NAME_LENGTH, Archive, Journals, Slicing
from slfvflow.simulation.archive.inheritance import has_old_journals, inherit
from slfvflow.simulation.archive.stored_slice import StoredInputs
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.outcome import Layout
from slfvflow.support.files import digest


def find_journals(bench: Bench, plan: Plan, planning: PlanSettings) -> Journals:
    """Their folder is ready for use."""
    results = bench.results
    archive = Archive.find(
        results, _fingerprint(bench), bench.model.config.home, partial(_is_fit, bench)
    )
    has_work = bool(archive.used("snapshots")) or has_old_journals(results)
    confirm_that_values_arrive(bench, archive, has_work)
    archive.add_sources(Sources.read(results.sources))
    archive.full_disk.unlink(missing_ok=True)
    journals = _journals_of(bench, archive, plan, planning)

    # Versions 1 and 2 knew of neither, so their outcomes could differ from today's.
    if has_old_journals(results) and not (_particulars(bench) or corrections(bench)):
        if planning.campaigns.slices != "auto":
            inherit(bench, journals, results)
        else:
            with earlier_default_plan(results, planning) as planned:
                earlier = _journals_of(bench, archive, Plan.read(planned.plan), planning)
                inherit(bench, earlier, planned)
    return journals


def _journals_of(bench: Bench, archive: Archive, plan: Plan, planning: PlanSettings) -> Journals:
    inputs, config = bench.scenarios.inputs, planning.campaigns
    slicing = Slicing(archive, _name(inputs.names, inputs.values, plan.slices_digest))
    StoredInputs(inputs=inputs).write(slicing.inputs)
    order = _name(slicing.name, config.order, config.block, planning.seed)
    return Journals(slicing, _meaning(bench), order)


def _name(*facts: object) -> str:
    return digest(facts)[:NAME_LENGTH]


def _fingerprint(bench: Bench) -> str:
    """Of all that decides a scenario's samples."""
    validation, grid = bench.validation, bench.validation.grid
    # Simulink compiles a model with the first value of each input.
    compiled_with = bench.scenarios.inputs.assignment(0) if bench.model.config.simulink else None
    times = [grid.period, grid.step, grid.start_time]
    parameters = sorted(bench.scenarios.inputs.parameters)
    facts = [bench.settings.identity(), validation.outputs, times, compiled_with, parameters]
    return digest([*facts, *corrections(bench)])


def _meaning(bench: Bench) -> str:
    """Of all that decides how samples are judged."""
    formulas = bench.monitor.formulas.values()
    # Before the first step, each input of a scenario file has its first value.
    looks_back = any(part.lag for formula in formulas for part in formula.parts())
    inputs, particulars = bench.scenarios.inputs, _particulars(bench)
    resting = {n: value for n, value in inputs.assignment(0).items() if n not in inputs.parameters}
    # A table's first values never matter, but they are in the names of journals that are sound.
    rests_by_default = bench.properties.from_table and not inputs.resting
    is_named = looks_back and not (particulars and rests_by_default)
    before = (inputs.resting or resting) if is_named else None
    facts = [[formula.outline() for formula in formulas], before, Layout.of(bench.monitor)]
    return _name(*facts, particulars) if particulars else _name(*facts)


def _particulars(bench: Bench) -> list[object]:
    """What the outlines leave open. With none, earlier releases judged just as this one does."""
    monitor = bench.monitor
    return [
        [number, monitor.particulars[name], formula.resolution()]
        for number, (name, formula) in enumerate(monitor.formulas.items())
        if monitor.particulars[name]
    ]


def _is_fit(bench: Bench, archive: Archive) -> bool:
    """Its outcomes cannot be used while there is doubt about the way that they were made."""
    if doubt := _doubt(bench, archive):
        logging.getLogger(PROGRESS).warning(f"{doubt}, so the work in {archive.folder} is not used")
    return not doubt


def _doubt(bench: Bench, archive: Archive) -> str | None:
    validation, earlier = bench.validation, remembered(bench.results, bench.settings)
    for kind in (kind for kind in SNAPSHOTS if kind in archive.used("snapshots")):
        if validation.findings[kind].startswith("Rejected"):
            return f"Validation now rejects {kind} snapshots"
        if kind not in validation.trusted and blaming(kind, earlier):
            return f"An audit disagreed with {kind} snapshots"
    if validation.sharing != "shared" and archive.used("sharing") - {validation.sharing, "alone"}:
        return "Validation now finds that simulators disturb each other"
    return None
