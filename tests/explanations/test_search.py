"""Planted causes must be found, and chance must not be taken for one."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.verdict.explanations.cases import Cases, Sides
from slfvflow.verdict.explanations.explain import explanation_of

MASSES, GEARS, PEDALS = range(1000, 2000, 50), ("park", "low", "high", "reverse"), range(0, 101, 5)
INPUTS = InputSpace(
    ("mass", "gear", "pedal", "rain"),
    tuple(product(MASSES, GEARS, PEDALS, (False, True))),
    parameters=("mass",),
)
COUNT, HORIZON = 6000, 12
random = np.random.RandomState(1)
_mass = random.randint(len(MASSES), size=(COUNT, 1))
_gear = random.choice(4, (COUNT, HORIZON), p=[0.1, 0.45, 0.4, 0.05])
_pedal = random.binomial(20, 0.5, (COUNT, HORIZON))
rain = random.rand(COUNT, HORIZON) < 0.3
STEPS = (((_mass * 4 + _gear) * len(PEDALS) + _pedal) * 2 + rain).astype(np.int32)
mass, gear, pedal = np.array(MASSES)[_mass[:, 0]], np.array(GEARS)[_gear], 5 * _pedal


def explained(failing, quantum=1.0):
    rows = pl.DataFrame({"scenario": range(COUNT), "status": np.where(failing, "fail", "pass")})
    return explanation_of(Cases.of(rows, STEPS, INPUTS), Sides(failing, ~failing), quantum, 0)


def held(truths, steps):
    return np.lib.stride_tricks.sliding_window_view(truths, steps, axis=1).all(axis=2).any(axis=1)


def then(first, second, steps, shortest=1):
    delays = range(shortest, steps + 1)
    return np.any([(first[:, : HORIZON - n] & second[:, n:]).any(axis=1) for n in delays], 0)


def sums(values, steps):
    return np.lib.stride_tricks.sliding_window_view(values, steps, axis=1).sum(axis=2)


park, reverse = gear == "park", gear == "reverse"


CAUSES = {
    "gear is reverse at some time": (gear == "reverse").any(axis=1),
    "gear is never park": (gear != "park").all(axis=1),
    "pedal is at least 80 at some time": (pedal >= 80).any(axis=1),
    "rain is true for 4 s or more without a break": held(rain, 4),
    "gear is high, then 1 s later (the next step) gear is reverse": then(
        gear == "high", gear == "reverse", 1
    ),
    "gear is reverse, then within 3 s rain is true": then(gear == "reverse", rain, 3),
    "gear is park from 7 to 8 s": gear[:, 7] == "park",
    "gear is reverse at some time after 9 s": (gear[:, 9:] == "reverse").any(axis=1),
    "mass is at least 1750": mass >= 1750,
    "mass is at most 1300; and rain is true for 3 s or more without a break": (mass <= 1300)
    & held(rain, 3),
    "gear is park, then exactly 2 s later rain is true": then(park, rain, 2, 2),
    "gear is park, then exactly 9 s later gear is park": then(park, park, 9, 9),
    "pedal is 65, then 3 to 6 s later gear is reverse": then(pedal == 65, reverse, 6, 3),
    "gear is park while rain is true": then(park, rain, 0, 0),
    "pedal adds up to 680 or more in all": pedal.sum(axis=1) >= 680,
    "pedal adds up to 520 or less in all": pedal.sum(axis=1) <= 520,
    "pedal adds up to 310 or more within 5 s": (sums(pedal, 5) >= 310).any(axis=1),
    "pedal adds up to 150 or less over a full 4 s": (sums(pedal, 4) <= 150).any(axis=1),
    "gear is park at 3 or more steps in all": park.sum(axis=1) >= 3,
    "gear is park at 2 or more steps in all": park.sum(axis=1) >= 2,
    "rain is false at 11 or more steps in all": rain.sum(axis=1) <= 1,
    "rain is true at 4 or more steps within 6 s": (sums(rain, 6) >= 4).any(axis=1),
    "mass is at most 1300; and gear is park, then exactly 4 s later rain is true": (mass <= 1300)
    & then(park, rain, 4, 4),
    "mass is at least 1500; and rain is true at 6 or more steps in all": (mass >= 1500)
    & (rain.sum(axis=1) >= 6),
}


@pytest.mark.parametrize("text", CAUSES)
def test_a_planted_cause_is_found_as_it_is(text):
    failing = CAUSES[text]
    explanation = explained(failing)
    [pattern] = explanation.patterns
    assert (pattern.text, pattern.failed, pattern.passed) == (text, failing.sum(), 0)
    assert explanation.unexplained == 0
    assert failing[pattern.example] and not failing[pattern.nearest_pass]


@pytest.mark.parametrize(
    ("failing", "text"),
    [
        (park[:, 7], "gear is park from 0.7 to 0.8 s (step 7)"),
        (park[:, :3].any(axis=1), "gear is park at some time before 0.3 s (by step 2)"),
        (park[:, 9:].any(axis=1), "gear is park at some time after 0.9 s (from step 9)"),
        (held(rain, 3), "rain is true for 0.3 s or more without a break"),
        (then(park, rain, 3, 3), "gear is park, then exactly 0.3 s later rain is true"),
    ],
)
def test_patterns_are_in_the_models_time(failing, text):
    assert [pattern.text for pattern in explained(failing, quantum=0.1).patterns] == [text]


def test_two_causes_at_once_give_two_patterns_with_different_examples():
    texts = {"mass is at least 1750", "rain is true for 4 s or more without a break"}
    explanation = explained(np.any([CAUSES[text] for text in texts], axis=0))
    assert {pattern.text for pattern in explanation.patterns} == texts
    first, second = explanation.patterns
    assert CAUSES[second.text][second.example] and not CAUSES[first.text][second.example]
    assert explanation.statement == (
        "No failure is left unexplained. Some failures match several patterns."
    )


def test_a_delay_and_a_sum_at_once_are_told_apart():
    texts = {
        "pedal is 65, then 3 to 6 s later gear is reverse",
        "pedal adds up to 310 or more within 5 s",
    }
    explanation = explained(np.any([CAUSES[text] for text in texts], axis=0))
    assert {pattern.text for pattern in explanation.patterns} == texts


def explained_in(values, steps, failing):
    """For one input, `u`."""
    rows = pl.DataFrame(
        {"scenario": range(len(steps)), "status": np.where(failing, "fail", "pass")}
    )
    inputs = InputSpace(("u",), tuple((value,) for value in values))
    return explanation_of(
        Cases.of(rows, steps.astype(np.int32), inputs), Sides(failing, ~failing), 1, 0
    )


def test_the_level_of_a_sum_fits_the_scenarios_that_were_not_drawn_too():
    steps = np.random.RandomState(5).randint(5000, size=(30_000, 6))
    failing = steps.sum(axis=1) >= 16_000
    [pattern] = explained_in([n / 100 for n in range(5000)], steps, failing).patterns
    assert (pattern.failed, pattern.passed) == (failing.sum(), 0)


def test_random_failures_in_a_small_study_get_no_pattern():
    """Here some delay or sum fits a few failures by chance."""
    steps, random = np.array(list(product(range(3), repeat=5))), np.random.RandomState(6)
    for failures in (2, 3, 4, 6, 12, 120, 238, 241) * 4:
        assert not explained_in(range(3), steps, random.permutation(243) < failures).patterns


def test_a_cause_among_stray_failures_leaves_them_counted():
    cause = CAUSES["gear is park from 7 to 8 s"]
    stray = ~cause & (np.random.RandomState(2).rand(COUNT) < 0.02)
    explanation = explained(cause | stray)
    assert [pattern.text for pattern in explanation.patterns] == ["gear is park from 7 to 8 s"]
    assert explanation.statement == f"{stray.sum()} failures match no pattern."


def test_a_pattern_that_is_a_lesser_part_of_another_comes_after_it():
    text = "gear is reverse at some time after 9 s"
    chance = np.where(mass >= 1700, 0.8, 0.55)
    failing = CAUSES[text] & (np.random.RandomState(5).rand(COUNT) < chance)
    broad, detail = explained(failing).patterns
    assert broad.text == text and "mass is at least 1700" in detail.conditions


@pytest.mark.parametrize("share", [0.9, 0.4])
def test_a_pattern_of_which_only_a_share_fails_shows_its_passes(share):
    cause = CAUSES["gear is park from 7 to 8 s"]
    failing = cause & (np.random.RandomState(3).rand(COUNT) < share)
    [pattern] = explained(failing).patterns
    assert (pattern.text, pattern.passed) == (
        "gear is park from 7 to 8 s",
        (cause & ~failing).sum(),
    )


@pytest.mark.parametrize("share", [0.001, 0.02, 0.3, 0.9, 0.999])
def test_random_failures_get_no_pattern(share):
    failing = np.random.RandomState(4).rand(COUNT) < share
    explanation = explained(failing)
    assert (explanation.patterns, explanation.unexplained) == ([], failing.sum())
    assert explanation.statement == "No simple pattern separates these failures from the passes."


def test_without_a_pass_there_is_nothing_to_separate():
    assert "no pass" in explained(np.ones(COUNT, bool)).statement


def test_a_rough_pattern_takes_no_condition_that_gains_little():
    chance = np.where(park[:, 7], np.where(mass >= 1150, 0.9, 0.65), 0)
    explanation = explained(np.random.RandomState(2).rand(COUNT) < chance)
    assert explanation.patterns[0].conditions == ["gear is park from 7 to 8 s"]
