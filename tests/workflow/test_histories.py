"""Whatever happened to a study before, a run gives what it would give in an empty folder.

Set SLFVFLOW_HISTORIES to try more than the few that a quick test has time for.
"""

import os
import shutil
from contextlib import suppress
from unittest.mock import patch

import numpy as np
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from support.studies import Folder

from slfvflow.cache.journal import Journal

MODEL = """
import importlib, sys, warnings
sys.path.append("lib")
parts = importlib.import_module("{module}")

class M:
    def __init__(self, gain=1):
        self.x, self.gain = 0, gain
    def step(self, inputs, time, dt):
        self.x += self.gain * parts.GAIN * inputs["u"] * dt + {drift}
        if self.x > 2.9:
            warnings.warn(open("data/note").read())
            self.x -= float(open("data/relief").read())
        return {{"x": self.x / (self.x != 1.75)}}
"""
FILES = {
    "model.py": [MODEL.format(module=m, drift=d) for m in ("one", "two") for d in (0, 0.125)],
    "lib/one.py": ["GAIN = 1", "GAIN = 2"],
    "lib/two.py": ["GAIN = 1.5", "from one import GAIN"],
    "data/relief": ["0", "2"],
    "data/note": ["high", "too high"],
    "scenarios.yaml": ["inputs: {u: [0, 1, 2]}", "inputs: {u: [0, 2, 1]}", "inputs: {u: [0, 2]}"],
}
CONFIGS = [
    *({"simulator": {"parameters": {"gain": gain}}} for gain in (1, 2)),
    *({"simulator": {"sample_period": period}} for period in (0.25, 0.5)),
    *({"properties": {"bounded": f"u == 2 -> x < {limit}"}} for limit in (2.5, 9)),
    *({"scenarios": {"horizon": horizon}} for horizon in (3, 4)),
    *({"campaigns": {"slices": slices}} for slices in (1, 3)),
    *({"campaigns": {"order": order, "memory": 2}} for order in ("random", "rotated")),
    *({"simulator": {"record": record}} for record in ("always", "never")),
    *({"seed": seed} for seed in (1, 2)),
]
edits = st.sampled_from([{name: text} for name, texts in FILES.items() for text in texts] + CONFIGS)
outcomes_before_a_break = st.none() | st.integers(0, 30)


def run_for(study, outcomes):
    """A run that is killed after that many outcomes, each of which it had written."""
    append, left = Journal.append, [outcomes]

    def append_or_die(journal, lot, *more):
        append(journal, lot.take(np.arange(min(len(lot), left[0]))), *more)
        left[0] -= len(lot)
        if left[0] < 0:
            raise KeyboardInterrupt

    with patch.object(Journal, "append", append_or_die), suppress(KeyboardInterrupt):
        study.run_stages()


def result_of(study):
    verdict = study.run_stages()
    timeless = {
        key: value for key, value in verdict.items() if not key.endswith(("seconds", "digest"))
    }
    return study.exit_code, timeless, study.outcomes().rows()


@seed(1)
@settings(max_examples=int(os.environ.get("SLFVFLOW_HISTORIES", 4)), phases=[Phase.generate])
@given(
    st.lists(
        st.tuples(st.lists(edits, max_size=2), outcomes_before_a_break), min_size=4, max_size=4
    )
)
def test_any_history_ends_as_a_run_in_an_empty_folder(tmp_path_factory, history):
    simulator = {"python": "model.py:M", "snapshots": "native", "record": "always"}
    study = Folder(tmp_path_factory.mktemp("used"), scenarios={"horizon": 3}, simulator=simulator)
    study.write({name: texts[0] for name, texts in FILES.items()})
    for changes, outcomes in history:
        for change in changes:
            study.write(change) if change.keys() <= FILES.keys() else study.change(**change)
        study.run_stages() if outcomes is None else run_for(study, outcomes)

    empty = Folder(tmp_path_factory.mktemp("empty"))
    shutil.copytree(study.path, empty.path, dirs_exist_ok=True, ignore=lambda *_: ["results"])
    assert result_of(study) == result_of(empty)
