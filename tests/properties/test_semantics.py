"""The monitor against a slow twin and against rtamt, on random formulas and traces."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.monitors import monitor_of
from support.stl_twin import (
    COMPARISONS,
    SIGNALS,
    Twin,
    formulas,
    margin,
    meaning,
    names_in,
    off_grid,
    random_trace,
    sign,
    spell,
)

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

pytestmark = pytest.mark.filterwarnings("ignore:typing.io is deprecated")  # by rtamt

NO_INPUTS = InputSpace((), ((),))
seeds = st.integers(0, 2**32)
horizons = st.integers(1, 20)


def at_each_step(text, trace, quantum=1.0):
    times = [f"{step * quantum:g}" for step in range(len(trace))]
    properties = {time: f"always[{time}:{time}]({text})" for time in times}
    initial = zip(SIGNALS, trace[0], strict=True)
    monitor = monitor_of(properties, SIGNALS, NO_INPUTS, quantum, initial=initial, horizon=40)
    return monitor.judge(monitor.start(0), np.zeros(len(trace) - 1, np.int32), trace[1:])[:2]


def assert_agrees_with_twin(formula, trace):
    robustness, holds = at_each_step(spell(formula, 0.1), trace, 0.1)
    assert_array_equal(robustness, meaning(formula, trace, margin))
    assert holds == [truth > 0 for truth in meaning(formula, trace, sign)]


@settings(max_examples=250)
@given(formulas(["and", "or", "implies", "iff", "xor"]), seeds, horizons, st.booleans())
def test_random_formulas_agree_with_the_twin(formula, seed, horizon, with_nan):
    trace = random_trace(seed, horizon)
    if with_nan:
        trace.flat[seed % trace.size] = math.nan
    assert_agrees_with_twin(formula, trace)


LEVELS = [n / 2 for n in range(-4, 5)]
Z = InputSpace(("z",), tuple((level,) for level in LEVELS))


@settings(max_examples=500)
@given(formulas(["and", "or", "implies", "iff", "xor"], off_grid), seeds, st.data())
def test_a_scenario_fed_in_any_stretches_is_judged_in_model_time(formula, seed, data):
    a_step, steps = data.draw(st.integers(1, 3)), data.draw(st.integers(1, 6))
    trace = random_trace(seed, 1 + a_step * steps)
    trace[1:, 2] = np.repeat(trace[1::a_step, 2], a_step)
    offered = data.draw(st.sampled_from([(), ("x",), ("x", "y")]))
    first = 0 if names_in(formula).intersection(SIGNALS) <= set(offered) else 1
    if data.draw(st.integers(0, 4)) == 4:
        trace[first + seed % (len(trace) - first), seed % 2] = math.nan
    initial = {name: trace[0, SIGNALS.index(name)] for name in offered}
    longest = steps + data.draw(st.sampled_from([0, 9]))
    try:
        monitor = monitor_of(
            {"p": spell(formula, 0.1)}, ["x", "y"], Z, a_step * 0.1, 0.1, initial, longest
        )
    except UserError as error:
        assert first == 1 and "the window [0:0.05] holds no sample" in str(error)
        return

    def twin(compare, end=None, goes_on=False):
        return Twin(trace[:end], compare, offered, a_step, goes_on).whole(formula)

    codes = np.array([LEVELS.index(z) for z in trace[:, 2]], np.int32)
    samples, state, start = trace[:, :2].copy(), monitor.start(0), 1
    for cut in sorted(data.draw(st.sets(st.integers(1, len(trace)), max_size=4))):
        broken = monitor.judge(state, codes[start:cut], samples[start:cut], whole=False)
        assert_array_equal(broken.robustness, [twin(margin, cut, goes_on=True)])
        state, start = monitor.advance(state, codes[start:cut], samples[start:cut]), cut
    found = monitor.judge(state, codes[start:], samples[start:])

    assert_array_equal(found.robustness, [twin(margin)])
    assert found.holds == [twin(sign) > 0]
    certain = (k for k in range(len(trace)) if not twin(sign, k + 1, goes_on=True) > 0)
    failed_at = math.nan if found.holds[0] else next(certain, len(trace) - 1) * 0.1
    assert_allclose(found.failed_at, failed_at)


@pytest.mark.parametrize("operator", ["always", "once", "until", "since", "unless"])
def test_every_small_window_agrees_with_the_twin(operator):
    operands = [("<", None, "x", 1.0), (">=", None, "y", 1.0)]
    operands = operands[:1] if operator in ("always", "once") else operands
    for first in range(4):
        for last in range(first, 11):
            trace = random_trace(100 * first + last, 9)
            assert_agrees_with_twin((operator, (first, last), *operands), trace)
            trace[last % 9, first % 2] = math.nan
            assert_agrees_with_twin((operator, (first, last), *operands), trace)


@pytest.fixture(scope="module")
def rtamt_robustness():
    try:
        import rtamt
    except Exception as error:  # Its parser's runtime fails in several ways from Python 3.13 on.
        pytest.skip(f"rtamt cannot be imported: {error}")

    def evaluate(text, trace):
        specification = rtamt.StlDiscreteTimeOfflineSpecification()
        for name in SIGNALS:
            specification.declare_var(name, "float")
        specification.spec = text
        specification.parse()
        columns = dict(zip(SIGNALS, trace.T.tolist(), strict=True))
        timed = specification.evaluate({"time": list(range(len(trace))), **columns})
        return [robustness for _, robustness in timed]

    return evaluate


def with_edges_for_rtamt(node, helps=True):
    """In rtamt's terms, an edge that helps compares the first sample with itself."""
    name, window, *operands = node
    if name in COMPARISONS:
        return node
    if name not in ("rise", "fall"):
        ways = [helps != (name in ("not", "implies")), helps]
        return name, window, *map(with_edges_for_rtamt, operands, ways)
    p = operands[0] if name == "rise" else ("not", None, operands[0])
    now, before = with_edges_for_rtamt(p, helps), with_edges_for_rtamt(p, not helps)
    if now == before == p and not helps:
        return node
    was_true = ("s_prev", None, before)
    if helps:
        was_true = ("or", None, was_true, ("and", None, before, ("prev", None, before)))
    return "and", None, now, ("not", None, was_true)


@settings(max_examples=150)
@given(formulas(["and", "or", "implies"]), seeds, st.integers(2, 20))
def test_random_formulas_agree_with_rtamt(rtamt_robustness, formula, seed, horizon):
    trace = random_trace(seed, horizon)
    # rtamt fails on `unless` without bounds, so give it some that cover the trace.
    text = spell(with_edges_for_rtamt(formula))
    expected = rtamt_robustness(text.replace(" unless ", " unless[0:20] "), trace)
    assert_array_equal(at_each_step(spell(formula), trace)[0], expected)


@pytest.mark.parametrize(
    "text",
    [
        "x > 0 or y > 0 and z > 0",
        "x > 0 | y > 0 -> z > 0 & x < y",
        "not x > 0 and y > 0",
        "! x > 0 U y > 0",
        "G[0,2] x > 0 -> F[1:3] y > 0",
        "x > 0 and y > 0 until z > 0",
        "x > 0 since y > 0 until z > 0",
        "x > 0 S[1,2] y > 0 W[0,3] z > 0",
        "x > 0 until y > 0 until z > 0",
        "H[0,1] O[1,2] x >= y",
        "X x > 0 or Y y > 0 and sX z > 0 or sY x < 1",
        "always[1s:3000ms](x + y * z - 1 > -1.5e0)",
        "eventually[1000:2000ms](x !== y)",
        "sqrt(abs(x)) + exp(y) <= pow(z, 2) / 4",
    ],
)
def test_spelling_and_precedence_agree_with_rtamt(rtamt_robustness, text):
    trace = np.random.default_rng(1).normal(size=(40, 3))
    assert_allclose(at_each_step(text, trace)[0], rtamt_robustness(text, trace), rtol=1e-12)
