"""A simpler scenario for each failure that a search or a sample reports."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.stage import pinned
from slfvflow.scenarios.preparation import generator_of
from slfvflow.search.editor import Editor
from slfvflow.search.findings import Finding
from slfvflow.search.simplification import simplified
from slfvflow.search.trials import TrialRunner
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.sequences import for_about
from slfvflow.verdict.audit.finer_step import try_finer_step
from slfvflow.verdict.survey import Survey


class Simpler(NamedTuple):
    original: int | str
    recorded: Recorded
    found: Finding


def simpler_failures(
    validated: ValidatedModel, snapshots: Snapshots, survey: Survey, seconds: float, memory: int
) -> Iterator[Simpler]:
    """They come from stored states, so the audit has yet to confirm them.

    A simpler form often fails only just. So where the model's step is in doubt, each must also
    fail with a finer one, and one that there is no time to try is left out.
    """
    found = list(_simplified(validated, snapshots, survey, seconds, memory))
    for simpler in for_about(seconds, found):
        alone = replace(
            survey, counterexamples=[simpler.recorded], closest=[], extremes=[], passes=[]
        )
        finer = try_finer_step(validated, alone, seconds)
        if finer is None or (finer.reruns and not finer.reversal):
            yield simpler


def _simplified(
    validated: ValidatedModel, snapshots: Snapshots, survey: Survey, seconds: float, memory: int
) -> Iterator[Simpler]:
    if not (generator := generator_of(validated.scenarios)):
        return  # A table has no constraints to say which other scenarios could happen.
    editor, names, deadline = Editor(generator), validated.monitor.names, time.monotonic() + seconds
    with simulator_on(validated.host, snapshots) as simulator, pinned(validated.host):
        trials = TrialRunner(simulator, snapshots, validated.monitor, memory)
        for failure in survey.counterexamples:
            if time.monotonic() > deadline:
                return
            codes = generator.find(str(failure.scenario)).tolist()
            if found := simplified(editor, trials, codes, deadline):
                yield Simpler(failure.scenario, found.recorded(generator, names), found)
