"""The kernel against its twin, and each condition against its own formula."""

from itertools import groupby, product

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.campaigns import scenario_sets, suffixes_of
from support.monitors import monitor_of

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import ENDED
from slfvflow.verdict.explanations.cases import Cases
from slfvflow.verdict.explanations.conditions import (
    ConditionKind,
    candidates,
    matches,
    pairable_first,
)
from slfvflow.verdict.explanations.criteria import criteria_of
from slfvflow.verdict.explanations.occurrences import NEVER, Occurrences


def padded(scenarios):
    horizon = max(map(len, scenarios))
    return np.array([[*each, *[ENDED] * (horizon - len(each))] for each in scenarios], np.int32)


@given(scenario_sets())
def test_a_table_of_steps_has_each_scenario(scenarios):
    expected = padded(scenarios)
    assert suffixes_of(scenarios).table(expected.shape[1]).tolist() == expected.tolist()


@given(scenario_sets(), st.lists(st.sets(st.integers(0, 2)), min_size=1, max_size=4))
def test_occurrences_agree_with_their_definition(scenarios, criteria):
    holds = np.array([[code in criterion for criterion in criteria] for code in range(3)])
    found = Occurrences.of(padded(scenarios), holds, len(criteria))
    for row, scenario in enumerate(scenarios):
        times = [[n for n, code in enumerate(scenario) if code in each] for each in criteria]
        for a, criterion in enumerate(criteria):
            runs = [
                len(list(run)) for is_in, run in groupby(scenario, criterion.__contains__) if is_in
            ]
            assert found.longest[row, a] == max(runs, default=0)
            assert found.first[row, a] == min(times[a], default=NEVER)
            assert found.last[row, a] == max(times[a], default=-NEVER)
            for b in range(len(criteria)):
                gaps = [j - i for i in times[a] for j in times[b] if j > i]
                assert found.gaps[row, b, a] == min(gaps, default=NEVER)


@pytest.mark.parametrize("samples_a_step", [1, 3])
@pytest.mark.parametrize("ramps", [(), ("G",)])
def test_a_formula_holds_in_just_the_scenarios_that_match(samples_a_step, ramps):
    values = product((1.5, 2, 1e-7), ("it's", "b", "c", "d"), (-1, 0, 4), (False, True))
    inputs = InputSpace(("p", "a mode", "G", "on"), tuple(values), ("p",), ramps)
    random, quantum = np.random.RandomState(0), 0.3
    scenarios = [
        24 * random.randint(3) + np.repeat(random.randint(24, size=6), random.randint(1, 3, 6))[:n]
        for n in random.randint(1, 7, 40)
    ]
    cases = Cases.of(pl.DataFrame(), padded(scenarios), inputs)
    criteria, paired = pairable_first(criteria_of(cases, np.ones(40, bool)), cases.inputs)
    by_kind = {kind: [] for kind in ConditionKind}
    for conditions, rows in candidates(cases.steps, 40, criteria, paired, cases.inputs):
        for condition, row in zip(conditions, rows, strict=True):
            by_kind[condition.kind].append((condition, row))

    for kind, found in by_kind.items():
        assert found, kind
        chosen = [found[n] for n in random.permutation(len(found))[:40]]
        formulas = {f"f{n}": each.formula(criteria, quantum) for n, (each, _) in enumerate(chosen)}
        monitor = monitor_of(formulas, ["y"], cases.inputs, quantum, quantum / samples_a_step)
        judged = [
            monitor.judge_from_start(codes, np.zeros((len(codes) * samples_a_step, 1))).holds
            for codes in map(cases.codes, range(40))
        ]
        for (condition, row), formula, holds in zip(
            chosen, formulas.values(), np.transpose(judged), strict=True
        ):
            assert holds.tolist() == row.tolist(), formula
            assert matches([condition], cases.steps, criteria).tolist() == row.tolist()
