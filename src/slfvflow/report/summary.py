"""The few lines that close a run."""

import math
import shlex
from collections.abc import Iterator

from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.sources import Sources
from slfvflow.results.records import (
    Allocation,
    Counterexample,
    Estimate,
    Explanation,
    Explanations,
    Plan,
    ReuseCounts,
    SearchPlan,
    SearchSummary,
    SetSummary,
    Validation,
    Verdict,
)
from slfvflow.support.grid import Grid
from slfvflow.support.wording import counted, duration, number, printable, size

_EXAMPLES_SHOWN = 3
_MOST_LINES = 20
_MOST_READINGS = 100
_LONGEST_DESCRIPTION = 500
_SECONDS_WORTH_A_TOTAL = 60
_ORIGINS = {
    "config": "as set",
    "declared": "from the step that the FMU declares",
    "internal": "from the FMU's fixed internal step",
    "step": "the communication step",
    "period": "the sample period",
    "quantum": "the quantum",
    "limit": "the finest that fits in memory",
}


def plan_lines(plan: Plan) -> Iterator[str]:
    sample = f", a sample of {number(plan.population)}" if plan.sampled else ""
    equal = (
        f" ({plan.distinct_scenarios:,} distinct)"
        if plan.distinct_scenarios < plan.scenarios
        else ""
    )
    yield f"Scenarios  {plan.scenarios:,}{equal} in {counted(plan.slices, 'slice')}{sample}"
    yield (
        f"Steps      {plan.steps:,} instead of {plan.restart_steps:,} "
        f"({plan.restart_steps / plan.steps:.1f} times fewer), "
        f"storing at most {counted(plan.peak_memory, 'state')}"
    )
    yield from (f"Table      {text}" for text in plan.readings)
    for warning in plan.warnings:
        yield f"Warning    {warning.replace(': warning: ', ': ')}"
    if plan.rotation and (saved := 1 - plan.rotation.rotated_steps / plan.rotation.steps) > 0:
        yield (
            f"Advice     memory is too small for random order: `order: rotated` would save "
            f"{saved:.0%} of the steps (tried on {counted(plan.rotation.slices, 'slice')})"
        )


def length_line(scenarios: SetSummary, quantum: float) -> str:
    up_to = "up to " if scenarios.source == "table" else ""
    steps = counted(scenarios.horizon, "step")
    return f"Length     {up_to}{scenarios.horizon * quantum:.9g} s, in {steps} of {quantum:.9g} s"


def search_lines(
    scenarios: SetSummary, settings: SearchSettings, plan: SearchPlan | None
) -> Iterator[str]:
    yield f"Scenarios  {number(scenarios.population)}, to be searched"
    yield from (f"Warning    {text.replace(': warning: ', ': ')}" for text in scenarios.warnings)
    yield f"Budget     {counted(settings.steps, 'model step')} in {counted(settings.parts, 'part')}"
    if plan:
        yield from _reading_lines(plan.readings)
        seconds = plan.seconds_a_step * settings.steps
        yield f"Estimate   about {duration(seconds)} of CPU for the whole budget"
        yield f"Snapshots  {plan.snapshots} snapshots passed validation"


def _reading_lines(readings: list[str]) -> Iterator[str]:
    yield from (f"Property   {text}" for text in readings[:_MOST_READINGS])
    if more := readings[_MOST_READINGS:]:
        yield f"Property   and {len(more):,} more such lines"


def time_lines(grid: Grid, is_system: bool) -> Iterator[tuple[str, str]]:
    """A label and a text for the step, and for the samples."""
    if grid.step and grid.step_origin:
        origin = _ORIGINS[grid.step_origin]
        if grid.step_is_a_guess:
            origin += ", as the FMU declares none"
        label = "Step" if is_system else "FMU step"
        yield label, f"{grid.step:.9g} s, {origin} (simulator.communication_step)"
    start = f"; the model's clock starts at {grid.start_time:.12g} s" if grid.start_time else ""
    origin = _ORIGINS[grid.period_origin]
    yield "Samples", f"every {grid.period:.9g} s, {origin} (simulator.sample_period){start}"


def sharing_line(validation: Validation) -> str:
    private = validation.sharing == "private"
    remedy = "each simulator has its own working folder" if private else "simulators take turns"
    return f"{remedy}, since {validation.sharing_reason}"


def model_lines(validation: Validation, sources: Sources, config: SimulatorConfig) -> Iterator[str]:
    grid = validation.grid
    yield from (f"{label:<11}{text}" for label, text in time_lines(grid, bool(config.system)))
    if config.python and grid.samples_a_step > 1:
        yield (
            f"           so the model's `step` is called {grid.samples_a_step:,} times in each "
            f"step of a scenario, with dt = {grid.period:.9g}"
        )
    if not validation.initial:
        yield f"           the first is at {grid.period:.9g} s, as the model gives no output at 0 s"
    if config.ramps:
        yield (
            f"Ramps      {', '.join(config.ramps)}: flat in step 0, and then at each step's value "
            "only as that step ends"
        )
    yield from (f"Units      {text}" for text in validation.conversions)
    if validation.constructor_inputs:
        names = ", ".join(validation.constructor_inputs)
        yield f"Table      The constructor gets {names} too, which no scenario changes."
    if validation.converted_switches:
        places = ", ".join(validation.converted_switches)
        yield f"Switches   read as true or false, as the model has Booleans there: {places}"
    yield from (f"Warning    {text}" for text in validation.warnings[:_MOST_LINES])
    if (others := len(validation.warnings) - _MOST_LINES) > 0:
        yield f"Warning    and {others:,} more, which are in check.json and in the report"
    for kind, evidence in validation.rejected.items():
        yield f"Rejected   {kind} snapshots: {evidence}"
    if validation.sharing_reason:
        yield f"Folders    {sharing_line(validation)}"
    if not sources.sees_compiled_code:
        yield (
            "Unwatched  files that compiled code reads, as that takes a C compiler on Linux; "
            "list them in simulator.files"
        )


def estimate_lines(estimate: Estimate) -> Iterator[str]:
    yield from _reading_lines(estimate.readings)
    costs = estimate.costs
    yield (
        f"Estimate   {duration(estimate.cpu_seconds)} of CPU, or "
        f"{duration(estimate.restart_cpu_seconds)} with no stored states "
        f"(speed-up {estimate.speedup:.1f}); "
        f"a core needs up to {size(estimate.slice_bytes)}"
    )
    if estimate.total_cpu_seconds >= _SECONDS_WORTH_A_TOTAL:
        total = duration(estimate.total_cpu_seconds)
        yield f"           {total} of CPU for the whole run, with planning and a default audit"
    for_the_rest = "for what was left, at most " if estimate.earlier_work else ""
    yield f"Cores      {for_the_rest}{allocation_line(estimate.allocated)}"
    yield f"Snapshots  {estimate.snapshots_reason}"
    if estimate.snapshots == "replay":
        yield "           replay runs each scenario from the start, so the plan saves no steps"
    if estimate.pin_costs:
        yield (
            f"Advice     STORE is slow here. To save about {duration(estimate.saved_by_pinning)}, "
            "paste this under `campaigns`:"
        )
        yield f"           costs: {{step: 1, store: {costs.store:g}, load: {costs.load:g}}}"


def allocation_line(allocation: Allocation) -> str:
    jobs = f", in {allocation.jobs:,} jobs" if allocation.jobs > 1 else ""
    limit = f"; {allocation.limit}" if allocation.limit else ""
    cores = counted(allocation.cores, "core")
    return f"about {duration(allocation.wall_seconds)} on {cores}{jobs}{limit}"


def recording_line(estimate: Estimate, disk_was_full: bool) -> str:
    if reason := "the disk was full" if disk_was_full else estimate.recording_reason:
        return f"Recording  none, since {reason}"
    room = size(estimate.recording_bytes)
    return f"Recording  {room} before compression, so new properties need no simulation"


def reuse_lines(reuse: ReuseCounts) -> Iterator[str]:
    if reuse.kept or reuse.rejudged:
        counts = {
            "kept from earlier runs": reuse.kept,
            "judged from the recording": reuse.rejudged,
            "newly simulated": reuse.simulated,
        }
        yield "Outcomes   " + ", ".join(f"{n:,} {source}" for source, n in counts.items() if n)
    if reuse.steps_kept:
        yield f"Steps      {reuse.steps_kept:,} kept from earlier runs"
    if reuse.restarts:
        yield (
            f"Memory     the model's process kept growing, and was restarted "
            f"{counted(reuse.restarts, 'time')}; it may leak"
        )


def verdict_lines(verdict: Verdict, explanations: Explanations, config: str) -> Iterator[str]:
    """They quote the user's names and the model's messages, which must not steer the terminal."""
    return map(printable, _verdict_lines(verdict, explanations, config))


def _verdict_lines(verdict: Verdict, explanations: Explanations, config: str) -> Iterator[str]:
    audited = verdict.audit.scenarios
    agreed = max(0, audited - len(verdict.audit.disagreements))
    yield (
        f"Simulated  in {duration(verdict.cpu_seconds)} of CPU; "
        f"{agreed} of {counted(audited, 'audited scenario')} agreed"
    )
    yield ""
    yield f"{verdict.verdict.upper()}: {verdict.statement}"
    for disagreement in verdict.audit.disagreements[:_EXAMPLES_SHOWN]:
        yield f"  {disagreement}"
    if verdict.search:
        yield from _search_finding_lines(verdict, verdict.search, config)
    else:
        yield from _plan_finding_lines(verdict, explanations, config)
    caveats = sorted(verdict.caveats, key=lambda caveat: caveat.accepted)
    yield from (f"  {caveat.line()}" for caveat in caveats[:_MOST_LINES])
    if more := caveats[_MOST_LINES:]:
        yield f"  {counted(len(more), 'more caveat')}: see verdict.json"


def _plan_finding_lines(verdict: Verdict, explanations: Explanations, config: str) -> Iterator[str]:
    explained = explanations.properties if verdict.verdict == "fail" else {}
    of_patterns = [pattern.example for each in explained.values() for pattern in each.patterns]
    examples = verdict.counterexamples[:_EXAMPLES_SHOWN]
    simplified = [each for each in examples if each.simplified_from is not None]
    yield from map(_counterexample_line, simplified)
    yield from _violation_lines(verdict, explained)
    yield from _error_lines(verdict)
    if crashed := next((each for each in verdict.counterexamples if each.cause), None):
        where = f"scenario {crashed.scenario}"
        yield f"  After its violation, the model failed in {where}: {crashed.cause}"
    if not (simplified or of_patterns):
        yield from map(_counterexample_line, examples)
    shown = (
        [each.scenario for each in simplified]
        or of_patterns
        or [each.scenario for each in examples]
    )
    if shown:
        yield f"  To see one: {replay_command(config, shown[0])}"
    yield from _unviolated_lines(verdict)


def _unviolated_lines(verdict: Verdict) -> Iterator[str]:
    """Of them all, if any has a description or a note."""
    unviolated = [
        (name, each)
        for name, each in verdict.requirements.items()
        if not verdict.failed_by_property[name]
    ]
    if not any(each.description or each.note for _, each in unviolated):
        return
    for name, each in unviolated[:_MOST_LINES]:
        finding = "holds" if each.result == "pass" else "is inconclusive"
        yield from _requirement_lines(verdict, name, finding)
    if more := unviolated[_MOST_LINES:]:
        yield f"  {len(more):,} more were not violated: see verdict.json"


def _requirement_lines(verdict: Verdict, name: str, finding: str) -> Iterator[str]:
    yield f"  {name} {finding}{_description_suffix(verdict, name)}"
    if (requirement := verdict.requirements.get(name)) and requirement.note:
        yield f"    {requirement.note}"


def _description_suffix(verdict: Verdict, name: str) -> str:
    """To end a line with."""
    requirement = verdict.requirements.get(name)
    if not (requirement and requirement.description):
        return ""
    text = " ".join(printable(requirement.description).split())
    return (
        f": {text}" if len(text) <= _LONGEST_DESCRIPTION else f": {text[:_LONGEST_DESCRIPTION]}..."
    )


def _search_finding_lines(verdict: Verdict, search: SearchSummary, config: str) -> Iterator[str]:
    stands = verdict.verdict == "fail"
    for name in filter(verdict.failed_by_property.get, verdict.failed_by_property):
        finding = "is violated" if stands else "has a violation that is in doubt"
        yield from _requirement_lines(verdict, name, finding)
    yield from _error_lines(verdict)
    examples = verdict.counterexamples[:_EXAMPLES_SHOWN]
    for example in examples:
        yield _counterexample_line(example)
        if example.cause:
            yield f"    after which the model failed: {example.cause}"
    closest = {}
    for name, each in list(search.closest.items())[:_MOST_LINES]:
        description = _description_suffix(verdict, name)
        if math.isinf(each.margin):
            yield f"  {name} was not violated, and had no finite margin to follow{description}"
            yield "    A property that bounds a number, such as a count or a load, guides a search."
        else:
            closest[name] = each
            yield f"  {name} was not violated; its least margin was {each.margin:.3g}{description}"
            yield f"    in scenario {each.scenario}: {each.inputs}"
    if shown := [each.scenario for each in examples] or [c.scenario for c in closest.values()]:
        yield f"  To see one: {replay_command(config, shown[0])}"


def _error_lines(verdict: Verdict) -> Iterator[str]:
    for cause in verdict.causes[:_EXAMPLES_SHOWN]:
        yield f"  {counted(cause.scenarios, 'error')} (scenario {cause.example}): {cause.cause}"


def _violation_lines(verdict: Verdict, explained: dict[str, Explanation]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for name in filter(verdict.failed_by_property.get, verdict.failed_by_property):
        alike.setdefault(repr(explained.get(name)), []).append(name)
    for names in alike.values():
        for name in names:
            scenarios = counted(verdict.failed_by_property[name], "scenario")
            yield from _requirement_lines(verdict, name, f"is violated in {scenarios}")
        if names[0] in explained:
            if len(names) > 1:
                yield f"    For each of these {len(names):,} properties:"
            yield from _explanation_lines(explained[names[0]])


def _counterexample_line(example: Counterexample) -> str:
    margins = ", ".join(f"{name} {value:.3g}" for name, value in example.robustness.items())
    simplified = "" if example.simplified_from is None else "simplified; "
    return f"  scenario {example.scenario} ({simplified}{margins}): {example.inputs}"


def _explanation_lines(explanation: Explanation) -> Iterator[str]:
    for pattern in explanation.patterns:
        first, *others = pattern.conditions or [pattern.text]
        yield f"    {pattern.counts()} where {first}"
        yield from (f"      and {condition}" for condition in others)
        yield f"      as in scenario {pattern.example}: {pattern.inputs}"
    yield f"    {explanation.statement}"


def replay_command(config: str, scenario: int | str) -> str:
    no_options = ["--"] if str(scenario).startswith("-") else []
    return shlex.join(["slfvflow", "replay", config, *no_options, str(scenario)])
