"""The lines before a run: which stages it does again and why, and what simulation it keeps."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby

from slfvflow.cache.study_cache import SECONDS_WORTH_KEEPING, StudyCache
from slfvflow.config.stage_settings import (
    ModelSettings,
    PlanSettings,
    PropertySettings,
    Revision,
    ScenarioSettings,
    SliceSettings,
)
from slfvflow.support.wording import changed, counted, duration
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.settings_files import AnySettings
from slfvflow.workflow.staleness import Stale

_MOST_REASONS = 5
_BEARING_ON_KEPT_WORK = (
    ScenarioSettings,
    SliceSettings,
    PlanSettings,
    ModelSettings,
    Revision,
    PropertySettings,
)


def stale_lines(stale: list[Stale], verb: str = "rerunning") -> Iterator[str]:
    """Why the first stale stages rerun. Those that come after them follow, and get no line."""
    stages_by_reason: dict[str, list[str]] = {}
    reached: set[str] = set()
    for stage, findings in groupby(stale, key=lambda each: each.stage):
        reasons = dict.fromkeys(each.reason for each in findings if each.reason)
        if reached.intersection(stage.needs):
            reached.add(stage.name)
        elif reasons:
            reached.add(stage.name)
            for reason in reasons:
                stages_by_reason.setdefault(reason, []).append(stage.name)
    for reason, stages in list(stages_by_reason.items())[:_MOST_REASONS]:
        yield f"{reason}: {verb} from {' and '.join(stages)}"


def kept_work_lines(pipeline: Pipeline, even_if_unchanged: bool = False) -> Iterator[str]:
    """About the outcomes of the latest run."""
    latest = pipeline.stored(ScenarioSettings)
    if pipeline.study.scenarios.search or (latest and latest.scenarios.search):
        return  # A search has checkpoints instead, and the summary says what it kept of them.
    is_upgrade = not all(pipeline.stored(kind) for kind in _BEARING_ON_KEPT_WORK)
    has_changed = any(_change_in(pipeline, kind) for kind in _BEARING_ON_KEPT_WORK)
    if not (pipeline.study.simulator and (has_changed or is_upgrade or even_if_unchanged)):
        return
    reasons = list(dict.fromkeys(_reasons_to_simulate_again(pipeline)))
    cache = StudyCache.if_chosen(pipeline.results)
    total = cache and cache.total()
    if not (cache and total and total.done):
        yield from (f"{reason}: simulating again" for reason in reasons)
        return

    work = f"{counted(total.done, 'outcome')} ({duration(total.seconds)} of simulation)"
    reason_to_judge = _reason_to_judge_again(pipeline)
    if reason_to_judge and not (reasons or cache.has_recordings()):
        reasons = [f"{reason_to_judge}, and no samples were recorded (simulator.record)"]
    if reasons:
        yield from (f"{reason}: simulating again" for reason in reasons)
        yield f"That sets aside {work}"
        return

    has_other_scenarios = _change_in(pipeline, ScenarioSettings)
    if reason_to_judge:
        yield f"{reason_to_judge}: judging the recording of {work}, with no new simulation"
    elif is_upgrade:
        yield f"Keeping {work}, unless the config has changed or the upgrade corrects them"
    elif has_other_scenarios:
        yield f"Keeping {work}, wherever the model still gets those scenarios"
    elif cache.killed_shards():
        yield f"Keeping {work}, but for those whose model was killed from outside"
    else:
        yield f"Keeping {work}"
    if has_other_scenarios and total.seconds <= SECONDS_WORTH_KEEPING:
        yield "Any that have left the set are deleted, as they are quick to simulate again"


def _change_in(
    pipeline: Pipeline, kind: type[AnySettings]
) -> tuple[AnySettings, AnySettings] | None:
    """The settings of the latest run and today's, if there are both and they differ."""
    latest = pipeline.stored(kind)
    if not (latest and kind in pipeline.all_settings):
        return None
    today = pipeline.settings(kind)
    return (latest, today) if latest.digest() != today.digest() else None


def _reasons_to_simulate_again(pipeline: Pipeline) -> Iterator[str]:
    if models := _change_in(pipeline, ModelSettings):
        latest, today = models
        if latest.identity() != today.identity():
            yield changed(latest.differences_of_identity(today))
    if _change_in(pipeline, Revision):
        yield from pipeline.settings(Revision).reasons
    if scenario_sets := _change_in(pipeline, ScenarioSettings):
        before, now = (settings.scenarios for settings in scenario_sets)
        if before.generator and now.generator and before.horizon != now.horizon:
            yield changed(["scenarios.horizon"])


def _reason_to_judge_again(pipeline: Pipeline) -> str | None:
    """None if only spaces, brackets, comments or names have changed."""
    if not (properties := _change_in(pipeline, PropertySettings)):
        return None
    before, now = map(_outlines, properties)
    if list(before.values()) == list(now.values()):
        return None
    return changed([key for key in before | now if before.get(key) != now.get(key)])


def _outlines(settings: PropertySettings) -> dict[str, object]:
    from slfvflow.expressions.parser import ExpressionError
    from slfvflow.expressions.syntax import parse_term

    texts = {f"properties.{name}": text for name, text in settings.properties.items()}
    for name, text in (settings.scenario_definitions | settings.definitions).items():
        texts[f"definitions.{name}"] = text
    outlines: dict[str, object] = dict(texts)
    for key, text in texts.items():
        with suppress(ExpressionError):  # The run says what is wrong with it.
            outlines[key] = parse_term(text).outline()
    return outlines
