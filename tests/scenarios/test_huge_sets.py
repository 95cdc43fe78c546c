"""A set that is too large is refused before its counts fill the memory."""

import re
import sys
import tracemalloc

import pytest

from slfvflow.scenarios import counting
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.support.errors import UserError


@pytest.fixture
def automaton(tmp_path):
    (path := tmp_path / "scenarios.yaml").write_text("inputs: {a: 0 to 999}")
    return compile_file(path, 1)[1]


def test_counting_ends_at_the_limit(automaton):
    counts = [counting.count_up_to(automaton, horizon, 10**12) for horizon in (4, 5, 10**9)]
    assert counts == [10**12, None, None]


def test_an_index_that_would_not_fit_is_never_built(automaton, monkeypatch):
    monkeypatch.setattr(counting, "MOST_TABLE_BYTES", most := 10**7)
    tracemalloc.start()
    with pytest.raises(UserError, match="1 monitor state over 100,000 steps") as error:
        counting.scenario_table(automaton, 100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < most / 10

    fitting = re.search(r"a horizon of ([\d,]+) would fit", str(error.value))[1]
    table = counting.scenario_table(automaton, int(fitting.replace(",", "")))
    assert sum(sys.getsizeof(level[0]) for level in table) == pytest.approx(most, rel=0.02)
