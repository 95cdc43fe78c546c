"""Properties of the search, on random constraints: they are kept, and so are budgets."""

import math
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
from slfvflow.properties.monitor import Judgement, Monitor
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.search.editor import Editor
from slfvflow.search.findings import Findings
from slfvflow.search.searcher import Searcher, SearchState
from slfvflow.search.simplification import MOST_TRIALS, simplified
from slfvflow.search.tactics import Climb, Push
from slfvflow.search.trials import ModelKilledError, TrialResult, TrialRunner
from slfvflow.simulation.outcome import Outcome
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


def generator_with(rules, horizon, levels=(0, 1, 2, 3)):
    file = {
        "parameters": {"gain": [1, 2]},
        "inputs": {"u": list(levels), "mode": ["off", "on", "fault"]},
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

    def __init__(self, generator, snapshots, breaks_at=None, memory=None):
        self.inputs, self.snapshots, self.breaks_at = generator.inputs, snapshots, breaks_at
        self.host, self.outputs, self.steps, self.seen = self, ("y",), 0, []
        self.started = SimpleNamespace(initial={}, warnings=())
        self.timeout, self.most_states = 1.0, 0
        self.model = SimpleNamespace(
            horizon=generator.horizon,
            quantum=1.0,
            inputs=self.inputs,
            starts_alike=self.starts_alike,
            config=SimpleNamespace(can_fork=True, label="toy"),
        )
        formulas = {"low": "always(y < 12)", "back": "always(y > 6 -> eventually[0:3](y < 9))"}
        self.monitor = Monitor(
            PropertySettings(properties=formulas),
            *(self.inputs, self.outputs, {}, Grid(quantum=1.0, period=1.0), generator.horizon),
        )
        self.editor, self.trials = (
            Editor(generator),
            TrialRunner(self, snapshots, self.monitor, memory),
        )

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
                self.most_states = max(self.most_states, len(self.states))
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

    def run_afresh(self, codes, one_by_one_from):
        self.seen.append(tuple(codes))
        samples = self.samples_of(codes)
        self.steps += min(len(samples) + 1, len(codes))
        cause = "it broke" if len(samples) < len(codes) else None
        return FreshRun(np.array(codes, np.int32), samples, [], {}, cause)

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
    assert len(toy.seen) == findings.trial_count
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
            assert simple.outcome.judgement.holds == outcome.judgement.holds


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


@pytest.mark.parametrize("kills", [2, 3])
def test_a_kill_in_a_fresh_run_never_becomes_an_error(monkeypatch, kills):
    generator = generator_with(["rare"], 12)
    toy, calm = Toy(generator, "native", 10), Toy(generator, "native", 10).searched(1, 500)
    run_afresh, causes = toy.run_afresh, [describe_exit(-9)] * kills

    def run_or_die(codes, one_by_one_from):
        run = run_afresh(codes, one_by_one_from)
        return run._replace(cause=causes.pop()) if causes else run

    monkeypatch.setattr(toy, "run_afresh", run_or_die)
    if kills == 3:
        with pytest.raises(ModelKilledError, match=r"3 times in a row, in the scenario .*gain"):
            toy.searched(1, 500)
    assert toy.searched(1, 500).state().model_dump_json() == calm.state().model_dump_json()
    assert not causes


def test_a_fault_with_no_budget_left_for_its_fresh_run_is_an_error():
    toy = Toy(generator_with([], 8), "native", breaks_at=1)
    findings = toy.searched(1, budget=8).finish()
    assert [each.outcome.cause for each in findings.errors.values()] == ["it broke"]
    assert toy.steps == findings.steps <= 8


def test_the_model_is_not_sent_again_where_it_has_failed():
    toy = Toy(generator_with([], 3), "native", breaks_at=10)
    findings = toy.searched(1, 3000).findings
    broken = [codes for codes in toy.seen if len(toy.samples_of(codes)) < len(codes)]
    assert 10 < findings.unfinished == len(broken) == len(set(broken))


def test_a_climb_on_a_flat_margin_follows_an_output_until_that_is_flat_too():
    def learn(margin, output):
        outcome = Outcome([output], Judgement([margin], [True], math.nan, []))
        return climb.learn(TrialResult([output], outcome, np.array([[output]]), 1))

    climb = Climb(property_number=0)
    assert [learn(math.inf, output) for output in (1, 2, 0)] == [[1], [2], [0]]
    assert climb.has_nothing_to_follow()
    climb.follow(Push(output=0, is_upward=True))
    assert [learn(math.inf, 1), learn(math.inf, 1)] == [[1], [1]]
    assert climb.has_nothing_to_follow()
    assert [learn(math.inf, 3), learn(math.inf, 2)] == [[3], [3]]
    assert not climb.has_nothing_to_follow()
    assert learn(5.0, 0) == [0]  # A lower margin comes before the output.


def test_making_the_states_again_is_not_held_to_the_timeout_of_one_trial(monkeypatch):
    generator = generator_with([], 16)
    state = Toy(generator, "native").searched(1, 100).state().model_dump_json()
    toy, timeouts = Toy(generator, "native"), []
    play = toy.play

    def note_timeout(block, scenarios=None):
        timeouts.extend([toy.timeout] if scenarios else [])
        return play(block)

    monkeypatch.setattr(toy, "play", note_timeout)
    toy.searched(1, 200, state)
    assert timeouts[0] == 16 and set(timeouts[1:]) == {1}


@pytest.mark.parametrize("memory", [1, 2, 5])
def test_trials_store_no_more_states_than_memory_allows(memory):
    toy = Toy(generator_with([], 16), "native", memory=memory)
    toy.searched(1, 300)
    assert memory - 1 <= toy.most_states <= memory


def test_numbers_are_ordered_by_value_and_not_as_declared():
    generator = generator_with(["smooth"], 2, levels=[0, -2, 2, 1, -1])
    editor, values = Editor(generator), generator.inputs.column("u")
    u, code_of = editor.inputs[0], values.index
    assert [values[level * u.stride] for level in u.ascending] == [-2, -1, 0, 1, 2]
    raised = u.raised_by(1, [code_of(0), code_of(-2), code_of(2)])
    assert [values[code] for code in raised] == [1, -1, 2]
    for wanted, nearest in [(2, [1, 2]), (-2, [-1, -2])]:
        codes = editor.spliced([], 0, [code_of(wanted)] * 2, lambda: 0.0)
        assert [values[code] for code in codes] == nearest


def test_a_margin_of_nan_does_not_end_the_history():
    findings = Findings.none_of(1)
    for margin in (math.nan, 2.0, math.nan, 1.0):
        outcome = Outcome([0.0], Judgement([margin], [margin > 0], math.nan, []))
        findings.add(TrialResult([0], outcome, np.empty(0), 1), most_kept=5)
    assert findings.margin_histories == [[(2, 2.0), (4, 1.0)]]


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
