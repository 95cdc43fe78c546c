"""Properties of the search, on random constraints: they are kept, and so are budgets."""

from collections import Counter
from itertools import pairwise
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import PropertySettings
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.model import FreshRun, ModelError, Played
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.search.editor import Editor
from slfvflow.search.searcher import Searcher, SearchState
from slfvflow.search.simplification import MOST_TRIALS, simplified
from slfvflow.search.trials import Trials
from slfvflow.support.grid import Grid

RULES = {
    "rare": (
        {"occurs": "mode == fault", "at_most": 2},
        lambda rows: sum(row["mode"] == "fault" for row in rows) <= 2,
    ),
    "smooth": (
        {"always": "abs(u - previous(u)) <= 1"},
        lambda rows: all(abs(a - b) <= 1 for a, b in pairwise([0, *(r["u"] for r in rows)])),
    ),
    "pieces": (
        {"changes": "u", "only_every": 3},
        lambda rows: all(row["u"] == rows[n - n % 3]["u"] for n, row in enumerate(rows)),
    ),
    "answered": (
        {"when": "mode == fault", "then": "mode == off", "after": 2},
        lambda rows: all(
            b["mode"] == "off" for a, b in zip(rows, rows[2:], strict=False) if a["mode"] == "fault"
        ),
    ),
    "gentle": (
        {"always": "gain == 2 -> u < 3"},
        lambda rows: all(row["u"] < 3 for row in rows if row["gain"] == 2),
    ),
}
"""Each as a scenario file has it, and as a check that shares no code with the compiler."""


def generator_with(rules, horizon):
    file = {
        "parameters": {"gain": [1, 2]},
        "inputs": {"u": [0, 1, 2, 3], "mode": ["off", "on", "fault"]},
        "constraints": {name: RULES[name][0] for name in rules},
    }
    with TemporaryDirectory() as scratch:
        (path := Path(scratch, "scenarios.yaml")).write_text(yaml.safe_dump(file, sort_keys=False))
        inputs, automaton = compile_file(path)
    return Generator(inputs.resting_at_first_values(), automaton, horizon)


def keeps(rules, generator, codes):
    rows = [generator.inputs.assignment(code) for code in codes]
    return len({row["gain"] for row in rows}) == 1 and all(RULES[name][1](rows) for name in rules)


class Toy:
    """Stands in for a simulator and its host. Its state is its history, and it counts its steps."""

    def __init__(self, generator, snapshots, breaks_at=None):
        self.inputs, self.snapshots, self.breaks_at = generator.inputs, snapshots, breaks_at
        self.host, self.outputs, self.steps, self.seen = self, ("y",), 0, []
        self.started = SimpleNamespace(initial={}, warnings=())
        self.model = SimpleNamespace(horizon=generator.horizon, starts_alike=self.starts_alike)
        formulas = {"low": "always(y < 12)", "back": "always(y > 6 -> eventually[0:3](y < 9))"}
        self.monitor = Monitor(
            PropertySettings(properties=formulas),
            *(self.inputs, self.outputs, {}, Grid(quantum=1.0, period=1.0), generator.horizon),
        )
        self.editor, self.trials = Editor(generator), Trials(self, snapshots, self.monitor)

    def starts_alike(self, one, other):
        return self.inputs.parameter_set(one) == self.inputs.parameter_set(other)

    def stop(self):
        self.history, self.states = (), {}

    def restart(self, first):
        self.stop()
        self.first = first

    def samples_of(self, codes):
        y, samples = 0.0, []
        for row in map(self.inputs.assignment, codes):
            y = 0.8 * y + row["gain"] * row["u"] + (row["mode"] == "fault")
            if self.breaks_at and y > self.breaks_at:
                break
            samples.append([y])
        return np.array(samples).reshape(-1, 1)

    def execute(self, commands):
        self.play(np.array(commands))

    def play(self, block, scenarios=None):
        start = 0
        for index, (opcode, operand, steps) in enumerate(block.tolist()):
            if opcode == LOAD:
                self.history = self.states[operand]
                start = len(self.history)
                self.steps += start if self.snapshots == "replay" else 0
            elif opcode == STORE:
                assert operand not in self.states
                self.states[operand] = self.history
            elif opcode == FREE:
                del self.states[operand]
            elif opcode == RUN:
                assert self.starts_alike(self.first, operand)
                self.history, self.steps = self.history + (operand,) * steps, self.steps + steps
                if len(self.samples_of(self.history)) < len(self.history):
                    return Played(index, None, [], 0.0, ModelError("it broke"))
        if self.history:
            self.seen.append(self.history)
        return Played(len(block), self.samples_of(self.history)[start:], [], 0.0)

    def run_afresh(self, codes):
        self.seen.append(tuple(codes))
        return FreshRun(np.array(codes, np.int32), self.samples_of(codes), [], {}, "it broke")

    def searched(self, seed, budget, state=None):
        searcher = Searcher(self.editor, self.trials, self.monitor, seed, part=0, most_kept=5)
        if state:
            searcher.resume(SearchState.model_validate_json(state))
        while searcher.can_go_on(budget):
            searcher.try_next()
        return searcher


def searches(test):
    return settings(max_examples=30, deadline=None)(
        given(
            rules=st.lists(st.sampled_from(list(RULES)), unique=True, max_size=3),
            horizon=st.integers(1, 20),
            snapshots=st.sampled_from(["native", "fork", "replay"]),
            breaks_at=st.sampled_from([None, 10, 14]),
            seed=st.integers(0, 2**70),
            budget=st.integers(20, 3000),
        )(test)
    )


@searches
def test_constraints_and_budgets_are_kept(rules, horizon, snapshots, breaks_at, seed, budget):
    generator = generator_with(rules, horizon)
    toy = Toy(generator, snapshots, breaks_at)
    findings = toy.searched(seed, budget).findings
    assert budget - horizon < toy.steps == findings.steps <= budget
    assert len(toy.seen) == findings.tried
    assert all(len(codes) == horizon and keeps(rules, generator, codes) for codes in set(toy.seen))
    for codes, outcome in findings.kept():
        assert generator.scenario(generator.index_of(codes)).tolist() == codes
        if not outcome.cause:
            fresh = toy.monitor.judge_from_start(np.array(codes, np.int32), toy.samples_of(codes))
            assert outcome.judgement[:2] == fresh[:2]


@searches
def test_a_search_that_is_broken_off_anywhere_ends_as_an_unbroken_one(
    rules, horizon, snapshots, breaks_at, seed, budget
):
    generator, state = generator_with(rules, horizon), None
    for stop in [*sorted(Random(seed).sample(range(budget), 3)), budget]:
        searcher = Toy(generator, snapshots, breaks_at).searched(seed, stop, state)
        state = searcher.state().model_dump_json()
    unbroken = Toy(generator, snapshots, breaks_at).searched(seed, budget)
    assert state == unbroken.state().model_dump_json()


@searches
def test_a_simpler_failure_keeps_the_constraints_and_its_violations(
    rules, horizon, snapshots, breaks_at, seed, budget
):
    def changes(codes):
        rows = [generator.inputs.values[code] for code in codes]
        return sum(a != b for pair in pairwise(rows) for a, b in zip(*pair, strict=True))

    generator = generator_with(rules, horizon)
    toy = Toy(generator, snapshots, breaks_at)
    for codes, outcome in list(toy.searched(seed, budget).findings.failures.values())[:2]:
        toy.seen.clear()
        simple = simplified(toy.editor, toy.trials, codes, deadline=float("inf"))
        assert len(toy.seen) <= 1 + MOST_TRIALS
        assert all(keeps(rules, generator, each) for each in toy.seen)
        if simple:
            assert changes(simple.codes) <= changes(codes) and simple.codes != codes
            assert not any(np.greater(simple.outcome.judgement.holds, outcome.judgement.holds))


def test_a_model_that_is_killed_from_outside_does_not_change_the_course(monkeypatch):
    generator = generator_with(["rare"], 12)
    toy, plays = Toy(generator, "native"), Counter()
    play = toy.play

    def play_or_die(block, scenarios=None):
        plays["all"] += 1
        if plays["all"] % 50 == 0 and scenarios:
            return Played(0, None, [], 0.0, ModelError(describe_exit(-9)))
        return play(block)

    monkeypatch.setattr(toy, "play", play_or_die)
    disturbed, calm = toy.searched(1, 2000), Toy(generator, "native").searched(1, 2000)
    assert disturbed.state().model_dump_json() == calm.state().model_dump_json()


def test_scenarios_are_drawn_uniformly():
    generator, uniform = generator_with(["smooth", "answered", "gentle"], 2), Random(1).random
    editor, each = Editor(generator), 200
    counts = Counter(tuple(editor.drawn(uniform)) for _ in range(each * generator.count))
    assert len(counts) == generator.count
    assert all(abs(count - each) < 5 * each**0.5 for count in counts.values())


def test_a_scenario_that_breaks_the_constraints_has_no_index():
    with pytest.raises(ValueError, match="breaks the constraints"):
        generator_with(["smooth"], 1).index_of([9])


@given(
    steps=st.integers(1, 10**10),
    more=st.integers(0, 10**9),
    slices=st.just("auto") | st.integers(1, 50),
)
@settings(max_examples=50, deadline=None)
def test_the_parts_share_the_budget_and_none_loses_by_a_larger(steps, more, slices):
    smaller, larger = (
        SearchSettings(steps=each, horizon=40, slices=slices, stop_after=None, seed=1)
        for each in (steps, steps + more)
    )
    budgets = list(map(smaller.budget_of, range(smaller.parts)))
    assert sum(budgets) == steps and smaller.parts <= larger.parts
    assert all(budget <= larger.budget_of(part) for part, budget in enumerate(budgets))
