"""Random formulas, and their meaning straight from the textbook definitions.

A formula is a tuple: an operator, its window in sample periods or None, and its operands. A trace
has a row for each sample from time 0, and `z` is an input, which has no value then.
"""

import math
import operator
from functools import cache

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
CONNECTIVES = ("not", "and", "or", "implies", "iff", "xor")
NEIGHBOURS = ("next", "s_next", "prev", "s_prev")

windows = st.none() | st.lists(st.integers(0, 7), min_size=2, max_size=2).map(sorted).map(tuple)
off_grid = st.builds(
    lambda window, early, late: window and (max(window[0] - early, 0), window[1] + late),
    windows,
    st.sampled_from([0, 0.25]),
    st.sampled_from([0, 0.5]),
)


def nodes(operators, *operands):
    return st.tuples(st.sampled_from(list(operators)), st.none(), *operands)


numbers = st.recursive(
    st.sampled_from([*SIGNALS, *SIGNALS, 0.0, 1.0, 2.5]),
    lambda inner: nodes(ARITHMETIC, inner, inner) | nodes(["abs"], inner),
    max_leaves=3,
)


def formulas(connectives, windows=windows):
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
    """The value of `node` at each row of `trace`, where `compare` gives that of a comparison."""
    judge = Twin(trace, compare, first=0)
    return [judge.at(node, now) for now in range(len(trace))]


def names_in(node):
    return {n for part in node[2:] for n in names_in(part)} if isinstance(node, tuple) else {node}


def looks_ahead(node):
    if node[0] in CONNECTIVES:
        return all(map(looks_ahead, node[2:]))
    return node[0] in ("always", "eventually", "until", "unless", "next", "s_next")


class Twin:
    """Judges the samples of `trace` from number `first` on. A step has `a_step` of them.

    If the trace `goes_on`, whatever comes after it is taken to be as good as can be.
    """

    def __init__(self, trace, compare, first, a_step=1, goes_on=False):
        self.trace, self.compare, self.first = trace, compare, first
        self.a_step, self.goes_on = a_step, goes_on
        self.at = cache(self._at)

    def whole(self, node):
        """The value of a property, whose outermost windows are in model time."""
        return self.at(node if looks_ahead(node) else ("always", None, node), 0, math.inf, True)

    def _at(self, node, now, hope=math.inf, outermost=False):
        name, window, *operands = node
        if name in COMPARISONS:
            return self.compare(name, *(value(side, self.trace[now]) for side in operands))
        if name in CONNECTIVES:
            return self._connect(name, operands, lambda p, h: self.at(p, now, h, outermost), hope)
        if name in ("rise", "fall"):
            p = operands[0] if name == "rise" else ("not", None, operands[0])
            return self.at(("and", None, p, ("prev", None, ("not", None, p))), now, hope)
        if name in NEIGHBOURS:
            window = (self.a_step, self.a_step)
        if outermost and (name in NEIGHBOURS or window == (0, 0)):
            now = self.first
        return self._temporal(name, window or (0, math.inf), operands, now, hope)

    def _connect(self, name, operands, of, hope):
        p, q = operands[0], operands[-1]
        match name:
            case "not":
                return -of(p, -hope)
            case "and":
                return least([of(p, hope), of(q, hope)])
            case "or":
                return most([of(p, hope), of(q, hope)])
            case "implies":
                return most([-of(p, -hope), of(q, hope)])
            case "iff":
                return least(self._connect("implies", way, of, hope) for way in ((p, q), (q, p)))
        return -self._connect("iff", operands, of, -hope)

    def _temporal(self, name, window, operands, now, hope):
        way = -1 if name in ("historically", "once", "since", "prev", "s_prev") else 1
        p, q = operands[0], operands[-1]
        samples = range(self.first, len(self.trace))

        def values(node, fits):
            return [self.at(node, k, hope) for k in samples if fits(way * (k - now))]

        def inside(distance):
            return window[0] <= distance <= window[1]

        def up_to(end):
            return least(values(p, lambda distance: 0 <= distance < end))

        to_come = [hope] * (self.goes_on and way == 1 and now + window[1] >= len(self.trace))
        match name:
            case "always" | "historically" | "next" | "prev":
                return least(values(p, inside) + to_come)
            case "eventually" | "once" | "s_next" | "s_prev":
                return most(values(p, inside) + to_come)
            case "unless":
                lasting = self._temporal("always", (0, window[1]), [p], now, hope)
                return most([lasting, self._temporal("until", window, operands, now, hope)])
        met = [
            least([self.at(q, k, hope), up_to(way * (k - now))])
            for k in samples
            if inside(way * (k - now))
        ]
        met += [up_to(math.inf)] * (to_come == [math.inf])
        # This changes the result only by a NaN, met before a window that lies past the end.
        return least([most(met), up_to(window[0])])
