"""Random formulas, and their meaning straight from the textbook definitions.

A formula is a tuple: an operator, its window in steps or None, and its operands.
"""

import math
import operator

import numpy as np
from hypothesis import strategies as st

SIGNALS = ("x", "y", "z")
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!==": operator.ne,
}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
SPANS = ("always", "eventually", "historically", "once")
NEIGHBOURS = ("next", "s_next", "prev", "s_prev")

windows = st.none() | st.lists(st.integers(0, 7), min_size=2, max_size=2).map(sorted)


def nodes(operators, *operands):
    return st.tuples(st.sampled_from(list(operators)), st.none(), *operands)


numbers = st.recursive(
    st.sampled_from([*SIGNALS, *SIGNALS, 0.0, 1.0, 2.5]),
    lambda inner: nodes(ARITHMETIC, inner, inner) | nodes(["abs"], inner),
    max_leaves=3,
)


def formulas(connectives):
    return st.recursive(
        nodes(COMPARISONS, st.sampled_from(SIGNALS), numbers),
        lambda inner: st.one_of(
            st.tuples(st.sampled_from(SPANS), windows, inner),
            st.tuples(st.sampled_from(["until", "since", "unless"]), windows, inner, inner),
            nodes(["not", "rise", "fall", *NEIGHBOURS], inner),
            nodes(connectives, inner, inner),
        ),
        max_leaves=4,
    )


def random_trace(seed, steps):
    """Few distinct values, so that ties are common."""
    return np.random.default_rng(seed).integers(-4, 5, (steps, len(SIGNALS))) / 2


def spell(node, quantum=1.0):
    if not isinstance(node, tuple):
        return str(node)
    name, window, *operands = node
    if window:
        name += f"[{window[0] * quantum:g}:{window[1] * quantum:g}]"
    parts = [f"({spell(operand, quantum)})" for operand in operands]
    return name + parts[0] if len(parts) == 1 else f"{parts[0]} {name} {parts[1]}"


def value(node, sample):
    if not isinstance(node, tuple):
        return float(sample[SIGNALS.index(node)]) if node in SIGNALS else node
    name, _, *operands = node
    return ARITHMETIC.get(name, abs)(*(value(operand, sample) for operand in operands))


def margin(name, left, right):
    if name in ("==", "!=="):
        return abs(left - right) * (-1 if name == "==" else 1)
    return right - left if name[0] == "<" else left - right


def sign(name, left, right):
    """The Boolean semantics: true is 1 and false is -1."""
    if math.isnan(left - right):
        return math.nan
    return 1 if COMPARISONS[name](left, right) else -1


def least(values):
    values = list(values)
    return math.nan if any(map(math.isnan, values)) else min(values, default=math.inf)


def most(values):
    return -least(-value for value in values)


def meaning(node, trace, compare):
    """The value of `node` at each step, where `compare` gives the value of a comparison."""
    name, window, *operands = node
    if name in COMPARISONS:
        return [compare(name, *(value(side, sample) for side in operands)) for sample in trace]
    rows = [meaning(operand, trace, compare) for operand in operands]
    return [_at(step, name, window or (0, len(trace)), *rows) for step in range(len(trace))]


def _at(now, name, window, p, q=None):
    way = -1 if name in ("historically", "once", "since", "prev", "s_prev") else 1

    def steps(first, last):
        return [now + way * k for k in range(first, last + 1) if 0 <= now + way * k < len(p)]

    def up_to(step):
        return least(p[before] for before in range(now, step, way))

    match name:
        case "not":
            return -p[now]
        case "and":
            return least([p[now], q[now]])
        case "or":
            return most([p[now], q[now]])
        case "implies":
            return most([-p[now], q[now]])
        case "iff" | "xor":
            same = least([most([-p[now], q[now]]), most([p[now], -q[now]])])
            return same if name == "iff" else -same
        case "always" | "historically":
            return least(p[step] for step in steps(*window))
        case "eventually" | "once":
            return most(p[step] for step in steps(*window))
        case "next" | "prev":
            return least(p[step] for step in steps(1, 1))
        case "s_next" | "s_prev":
            return most(p[step] for step in steps(1, 1))
        case "rise":
            return least([p[now], -p[now - 1] if now else math.inf])
        case "fall":
            return least([-p[now], p[now - 1] if now else math.inf])
        case "until" | "since":
            met = most(least([q[step], up_to(step)]) for step in steps(*window))
            # This changes the result only by a NaN, met before a window that lies past the end.
            return least([met, *(p[step] for step in steps(0, window[0] - 1))])
        case "unless":
            lasting = _at(now, "always", (0, window[1]), p)
            return most([lasting, _at(now, "until", window, p, q)])
    raise AssertionError(name)
