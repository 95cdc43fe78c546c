"""Play a campaign, and compare what comes of it with fresh runs."""

import numpy as np

from slfvflow.simulation.executor import Executor
from slfvflow.simulation.outcome import Outcomes, RecordLayout, outcome_of
from slfvflow.simulation.segments import segments_of


def simulated(simulator, monitor, blocks, count, done=(), *helpers):
    wanted = ~np.isin(np.arange(count), list(done))
    blocks_of_outcomes = Executor(simulator, monitor, *helpers).play(segments_of(blocks), wanted)
    return Outcomes.joined(RecordLayout.of(monitor), list(blocks_of_outcomes))


def spelt_out(outcomes):
    """With each number as its shortest exact text, so that equal means equal to the last bit."""
    fields = outcomes.records.dtype.names[:-1]
    return [
        (*(repr(record[name].tolist()) for name in fields), *outcomes.notes[record["note"]][:2])
        for record in outcomes.records
    ]


def assert_as_from_the_start(found, monitor, scenarios, run_afresh):
    expected = {
        rank: outcome_of(monitor, run_afresh(scenarios[rank]))
        for rank in found.records["rank"].tolist()
    }
    assert spelt_out(found) == spelt_out(Outcomes.of(RecordLayout.of(monitor), expected))
