"""Before a run: what it keeps of earlier simulation, what it cannot use, and why."""

from collections.abc import Iterator
from contextlib import suppress

from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import (
    ModelSettings,
    PropertySettings,
    Revision,
    ScenarioSettings,
)
from slfvflow.simulation.archive.folders import Journals
from slfvflow.simulation.archive.frames import Progress
from slfvflow.support.errors import UserError
from slfvflow.support.wording import changed, counted, duration

_BEARING_ON_WORK = ("scenarios", "slice", "plan", "model", "revision", "properties")


def news(pipeline: Pipeline, dry_run: bool = False) -> Iterator[str]:
    """A dry run says what is kept even if nothing has changed."""
    has_changed = any(pipeline.change_in(stage) for stage in _BEARING_ON_WORK)
    if not (pipeline.study.simulator and (has_changed or dry_run)):
        return
    reasons = list(dict.fromkeys(_reasons_to_start_over(pipeline)))
    with suppress(UserError):
        journals = Journals.chosen(pipeline.results)
        if (total := journals.total()).done:
            work = f"{counted(total.done, 'outcome')} ({_time_of(journals, total)} of simulation)"
            if not reasons and (reason := _reason_to_judge_again(pipeline)):
                if not journals.slicing.recordings():
                    reasons = [f"{reason}, and no samples were recorded (simulator.record)"]
                else:
                    yield f"{reason}: judging the recording of {work}, with no new simulation"
                    return
            if not reasons:
                yield f"Keeping {work}{_proviso(pipeline, journals)}"
                return
            yield from (f"{reason}: simulating again" for reason in reasons)
            yield f"That sets aside {work}"
            return
    yield from (f"{reason}: simulating again" for reason in reasons)


def _time_of(journals: Journals, total: Progress) -> str:
    """Outcomes that were judged from a recording took far less time than their samples."""
    others = (each.total().seconds for each in journals.of_other_properties())
    return duration(max(total.seconds, *others, 0))


def _reasons_to_start_over(pipeline: Pipeline) -> Iterator[str]:
    match pipeline.change_in("model"):
        case ModelSettings() as before, ModelSettings() as now:
            if before.identity() != now.identity():
                yield changed(before.differences(now))
    match pipeline.change_in("revision"):
        case _, Revision(reasons=reasons):
            yield from reasons
    match pipeline.change_in("scenarios"):
        case ScenarioSettings(scenarios=old), ScenarioSettings(scenarios=new):
            if old.generator and new.generator and old.horizon != new.horizon:
                yield changed(["scenarios.horizon"])


def _reason_to_judge_again(pipeline: Pipeline) -> str | None:
    match pipeline.change_in("properties"):
        case PropertySettings() as before, PropertySettings() as now:
            was, meant = _outlines(before), _outlines(now)
            names = [name for name in was | meant if was.get(name) != meant.get(name)]
            return changed(names) if [*was.values()] != [*meant.values()] else None
    return None


def _outlines(settings: PropertySettings) -> dict[str, object]:
    from slfvflow.expressions.parser import ExpressionError
    from slfvflow.expressions.syntax import parse_term

    texts = {f"properties.{name}": text for name, text in settings.properties.items()}
    for name, text in (settings.scenario_definitions | settings.definitions).items():
        texts[f"definitions.{name}"] = text
    outlines: dict[str, object] = dict(texts)
    for name, text in texts.items():
        with suppress(ExpressionError):  # The run says what is wrong with it.
            outlines[name] = parse_term(text).outline()
    return outlines


def _proviso(pipeline: Pipeline, journals: Journals) -> str:
    if pipeline.change_in("scenarios"):
        return ", wherever their scenarios are still in the set"
    return ", but for those whose model was killed from outside" * bool(journals.killed())
