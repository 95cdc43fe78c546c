"""Play a campaign, and compare what comes of it with straight runs."""

import numpy as np

from slfvflow.simulation.executor import Executor
from slfvflow.simulation.outcome import Layout, Outcomes, outcome_of
from slfvflow.simulation.stretches import stretches_of


def simulated(simulator, monitor, blocks, count, done=(), *helpers):
    wanted = ~np.isin(np.arange(count), list(done))
    lots = Executor(simulator, monitor, stretches_of(blocks), wanted, *helpers).play()
    return Outcomes.joined(Layout.of(monitor), list(lots))


def spelt_out(outcomes):
    """With each number as its shortest exact text, so that equal means equal to the last bit."""
    fields = outcomes.records.dtype.names[:-1]
    return [
        (*(repr(record[name].tolist()) for name in fields), *outcomes.notes[record["note"]][:2])
        for record in outcomes.records
    ]


def assert_as_from_the_start(found, monitor, scenarios, straight):
    expected = {
        rank: outcome_of(monitor, np.array(scenarios[rank], np.int32), straight(scenarios[rank]))
        for rank in found.records["rank"].tolist()
    }
    assert spelt_out(found) == spelt_out(Outcomes.of(Layout.of(monitor), expected))
