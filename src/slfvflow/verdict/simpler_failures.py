"""A simpler scenario for each failure that a search or a sample reports."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.stage import pinned
from slfvflow.scenarios.preparation import generator_of
from slfvflow.search.editor import Editor
from slfvflow.search.findings import Finding
from slfvflow.search.simplification import simplified
from slfvflow.search.trials import Trials
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.verdict.survey import Survey


class Simpler(NamedTuple):
    original: int | str
    recorded: Recorded
    found: Finding


def simpler_failures(
    validated: ValidatedModel, snapshots: Snapshots, survey: Survey, seconds: float
) -> Iterator[Simpler]:
    """They come from stored states, so the audit has yet to confirm them."""
    if not (generator := generator_of(validated.scenarios)):
        return  # A table has no constraints to say which other scenarios could happen.
    editor, names, deadline = Editor(generator), validated.monitor.names, time.monotonic() + seconds
    with simulator_on(validated.host, snapshots) as simulator, pinned(validated.host):
        trials = Trials(simulator, snapshots, validated.monitor)
        for failure in survey.counterexamples:
            if time.monotonic() > deadline:
                return
            codes = generator.find(str(failure.scenario)).tolist()
            if found := simplified(editor, trials, codes, deadline):
                index = generator.index_of(found.codes)
                robustness, holds, *_ = found.outcome.judgement
                recorded = Recorded(
                    scenario=str(index) if survey.columns.named else index,
                    violated=[name for name, held in zip(names, holds, strict=True) if not held],
                    outputs=found.outcome.outputs,
                    robustness=robustness,
                    finished=not found.outcome.cause,
                )
                yield Simpler(failure.scenario, recorded, found)
