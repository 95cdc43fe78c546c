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
from slfvflow.verdict.explanations.basic import ConditionKind, basic_candidates
from slfvflow.verdict.explanations.cases import Cases
from slfvflow.verdict.explanations.criteria import criteria_of, criteria_of_held_inputs
from slfvflow.verdict.explanations.delays import delay_shortlist
from slfvflow.verdict.explanations.occurrences import NEVER, Occurrences
from slfvflow.verdict.explanations.screening import Drawn
from slfvflow.verdict.explanations.sums import SummedSteps, amounts_of, sum_shortlist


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


def random_cases(ramps=(), levels=(-1, 0, 4)):
    """Forty scenarios of different lengths."""
    values = product((1.5, 2, 1e-7), ("it's", "b", "c", "d"), levels, (False, True))
    inputs = InputSpace(("p", "a mode", "G", "on"), tuple(values), ("p",), ramps)
    random = np.random.RandomState(0)
    scenarios = [
        24 * random.randint(3) + np.repeat(random.randint(24, size=6), random.randint(1, 3, 6))[:n]
        for n in random.randint(1, 7, 40)
    ]
    return Cases.of(pl.DataFrame(), padded(scenarios), inputs)


def each_of(groups):
    return [pair for group in groups for pair in zip(*group, strict=True)]


def assert_formulas_agree(found, cases, drawn, quantum, samples_a_step):
    """With `matches`, and with the bits that the search has, for some of the conditions found."""
    assert found
    chosen = [found[n] for n in np.random.RandomState(0).permutation(len(found))[:40]]
    formulas = {f"f{n}": each.formula(quantum) for n, (each, _) in enumerate(chosen)}
    monitor = monitor_of(formulas, ["y"], cases.inputs, quantum, quantum / samples_a_step)
    judged = [
        monitor.judge_from_start(codes, np.zeros((len(codes) * samples_a_step, 1))).holds
        for codes in map(cases.codes, range(len(cases.steps)))
    ]
    for (condition, bits), holds in zip(chosen, np.transpose(judged), strict=True):
        assert holds.tolist() == condition.matches(cases.steps).tolist(), condition.formula(quantum)
        assert drawn.bits(holds[None])[0].tolist() == bits.tolist(), condition.formula(quantum)


@pytest.mark.parametrize("samples_a_step", [1, 3])
@pytest.mark.parametrize("ramps", [(), ("G",)])
def test_a_formula_holds_in_just_the_scenarios_that_match(samples_a_step, ramps):
    cases = random_cases(ramps)
    drawn, criteria = Drawn(cases.steps, 40), criteria_of(cases, np.ones(40, bool))
    found = each_of(basic_candidates(drawn, criteria, cases.inputs))
    for kind in ConditionKind:
        of_kind = [(each, bits) for each, bits in found if each.kind is kind]
        assert_formulas_agree(of_kind, cases, drawn, 0.3, samples_a_step)


@pytest.mark.parametrize(("quantum", "samples_a_step"), [(1, 1), (0.1, 3), (1 / 3, 2)])
def test_so_does_that_of_a_delay(quantum, samples_a_step):
    cases = random_cases(ramps=("G",))
    held = criteria_of_held_inputs(criteria_of(cases, np.ones(40, bool)), cases)
    windows = set()
    for failures in 5, 20, 35:
        drawn = Drawn(cases.steps, failures)
        found = each_of(delay_shortlist(drawn, held).groups)
        assert_formulas_agree(found, cases, drawn, quantum, samples_a_step)
        windows |= {(each.shortest, each.longest) for each, _ in found}
    assert {(0, 0), (0, 1), (2, 2), (2, 3)} <= windows


@pytest.mark.parametrize(("quantum", "samples_a_step"), [(1, 1), (0.1, 3)])
@pytest.mark.parametrize(
    "levels",
    [
        (-1, 0, 4),
        (-0.3, 0.1, 0.2),
        (-2 / 3, 1 / 3, 1),
        (-2e-9, 0, 7e-9),
        (-4e17, 1, 3e17),
        (-3.25e-99, 0, 7e-99),
    ],
)
def test_so_does_that_of_a_sum_or_a_count(levels, quantum, samples_a_step):
    cases = random_cases(levels=levels)
    held = criteria_of_held_inputs(criteria_of(cases, np.ones(40, bool)), cases)
    stretches = set()
    for amount, failures in product(amounts_of(cases.inputs, held)[:3], (5, 12, 20, 35)):
        drawn = Drawn(cases.steps, failures)
        found = each_of(sum_shortlist(drawn, [amount]).groups)
        assert_formulas_agree(found, cases, drawn, quantum, samples_a_step)
        stretches |= {each.summed for each, _ in found}
    assert stretches == set(SummedSteps)


@pytest.mark.parametrize(
    ("kind", "of_a_held_input", "of_a_ramp"),
    [
        (ConditionKind.AT, "from 2 to 4 s (step 1)", "at 4 s (step 1)"),
        (ConditionKind.BY, "before 4 s (by step 1)", "up to 4 s (by step 1)"),
        (ConditionKind.FROM, "after 2 s (from step 1)", "from 4 s on (from step 1)"),
    ],
)
def test_a_ramp_has_its_value_only_as_the_step_ends(kind, of_a_held_input, of_a_ramp):
    for ramps, ending in ((), of_a_held_input), (("G",), of_a_ramp):
        cases = random_cases(ramps)
        criteria = [each for each in criteria_of(cases, np.ones(40, bool)) if each.name == "G"]
        found = each_of(basic_candidates(Drawn(cases.steps, 40), criteria, cases.inputs))
        condition = next(each for each, _ in found if each.kind is kind)
        assert condition._replace(step=1, bound=1).words(2).endswith(ending)
