"""Counting, indexing and slicing, against brute force and the fuel-control reference."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import reference
from support.campaigns import INPUTS, as_lists, prefixes, scenario_sets, suffixes_of

from slfvflow.scenarios import generator as generator_module
from slfvflow.scenarios import slicing
from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.counting import count_scenarios
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.sampling import Sample, SampledGenerator
from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.errors import UserError


@st.composite
def generators(draw):
    """A generator, and its scenarios by brute force."""
    states, horizon = draw(st.integers(1, 4)), draw(st.integers(1, 5))
    some_moves = st.dictionaries(st.integers(0, 2), st.integers(0, states - 1), min_size=1)
    moves = [sorted(draw(some_moves).items()) for _ in range(states)]
    paths = [((), 0)]
    for _ in range(horizon):
        paths = [((*path, code), to) for path, state in paths for code, to in moves[state]]
    inputs, targets = np.array([move for state in moves for move in state], np.int32).T.copy()
    automaton = Automaton(np.cumsum([0, *map(len, moves)]), inputs, targets)
    return Generator(INPUTS, automaton, horizon), [path for path, _ in paths]


@given(generators())
def test_counts_and_indices(case):
    generator, scenarios = case
    assert (
        generator.count == count_scenarios(generator.automaton, generator.horizon) == len(scenarios)
    )
    assert [tuple(generator.scenario(n)) for n in range(generator.count)] == scenarios
    assert generator.shortest_steps() == len(prefixes(scenarios))


@given(generators(), st.data())
def test_enumeration_of_ranges_and_of_index_lists(case, data):
    generator, scenarios = case
    indices = sorted(data.draw(st.sets(st.integers(0, len(scenarios) - 1), min_size=1)))
    picked = generator.suffixes(np.array(indices))
    assert as_lists(picked) == as_lists(suffixes_of([scenarios[n] for n in indices]))
    whole = generator.slice(indices[0], indices[-1] + 1).suffixes
    assert as_lists(whole) == as_lists(suffixes_of(scenarios[indices[0] : indices[-1] + 1]))


def test_enumeration_carries_on_across_buffers(monkeypatch):
    expected = as_lists(reference.fuel_control(40).slice(3, 1500).suffixes)
    monkeypatch.setattr(generator_module, "_RUNS_EXPECTED", 0)
    assert as_lists(reference.fuel_control(40).slice(3, 1500).suffixes) == expected


@given(generators())
def test_owners_of_prefixes(case):
    generator, scenarios = case
    expected = [
        next(n for n, scenario in enumerate(scenarios) if scenario[: len(prefix)] == prefix)
        for prefix in sorted(prefixes(scenarios))
    ]
    assert generator.owners(np.arange(len(expected))).tolist() == expected


@given(scenario_sets())
def test_suffixes_hold_whole_scenarios(scenarios):
    suffixes = Suffixes.of(np.array(scenario) for scenario in scenarios)
    assert as_lists(suffixes) == as_lists(suffixes_of(scenarios))
    assert [tuple(suffixes.scenario(n)) for n in range(len(scenarios))] == scenarios


@given(generators(), st.integers(1, 300), st.sampled_from(["cost", "count"]))
def test_slices_cover_the_set_and_none_is_empty(case, slices, balance):
    generator, scenarios = case
    cuts = slicing.cut(generator, slices, balance)
    assert (cuts[0], cuts[-1], len(cuts) - 1) == (0, len(scenarios), min(slices, len(scenarios)))
    assert np.diff(cuts).min() >= 1


def test_scanning_a_set_finds_the_cuts_that_counting_does(monkeypatch):
    monkeypatch.setattr(slicing, "_STEPS_AT_ONCE", 5000)
    generator = reference.fuel_control(50)
    everything = SampledGenerator(generator, Sample.draw(generator.count, generator.count, 1))
    scanned = slicing.cut_many(everything, [7, 300], "cost")
    assert as_lists(scanned) == as_lists(slicing.cut(generator, n, "cost") for n in (7, 300))


def test_slices_of_equal_cost_are_within_two_percent():
    generator = reference.fuel_control(70)

    def imbalance(balance):
        cuts = slicing.cut(generator, 64, balance).tolist()
        steps = [generator.slice(*span).suffixes.own_steps().sum() for span in pairwise(cuts)]
        return max(steps) / np.mean(steps)

    assert imbalance("cost") < 1.02 < imbalance("count")


@pytest.mark.parametrize("horizon", reference.COUNTS)
def test_fuel_control_counts(horizon):
    assert reference.fuel_control(horizon).count == reference.COUNTS[horizon]


@pytest.mark.parametrize("horizon", reference.SHORTEST_STEPS)
def test_fuel_control_shortest_steps(horizon):
    assert reference.fuel_control(horizon).shortest_steps() == reference.SHORTEST_STEPS[horizon]


@pytest.mark.parametrize("index", reference.SCENARIOS)
def test_fuel_control_scenarios(index):
    generator = reference.fuel_control(100)
    found = [generator.inputs.values[code][0] for code in generator.find(str(index))]
    assert found == reference.events(index)


def test_hundreds_of_values_over_thousands_of_steps(tmp_path):
    (path := tmp_path / "s.yaml").write_text(
        "inputs: {a: 1 to 260}\nconstraints: {c: {steady: a, for: at least 2}}"
    )
    generator = Generator(*compile_file(path), 3000)
    changed, held = 260, 0
    for _ in range(2999):
        changed, held = 259 * held, changed + held
    assert generator.count == changed + held
    assert generator.scenario(generator.count - 1).tolist() == [259] * 3000


def test_indices_past_64_bits_far_apart_and_close_together():
    generator = reference.fuel_control(300)
    last = generator.count - 1
    for indices in ([0, 2**70, last], [last - 2**61, last - 5, last - 4, last]):
        scenarios = [tuple(generator.scenario(index)) for index in indices]
        assert scenarios == sorted(set(scenarios))
        assert as_lists(generator.suffixes(indices)) == as_lists(suffixes_of(scenarios))


@pytest.mark.parametrize("label", ["24", "-1", "first", "1.0", "²"])
def test_an_index_outside_the_set_is_refused(label):
    with pytest.raises(UserError, match="indices run from 0 to 23"):
        reference.fuel_control(20).find(label)
