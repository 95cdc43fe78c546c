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
FUTURE = ("always", "eventually", "until", "unless", "next", "s_next")
PAST = ("historically", "once", "since", "prev", "s_prev")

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
    judge = Twin(trace, compare, offered=SIGNALS)
    return [judge.at(node, now) for now in range(len(trace))]


def names_in(node):
    return {n for part in node[2:] for n in names_in(part)} if isinstance(node, tuple) else {node}


def looks_ahead(node):
    if node[0] in CONNECTIVES:
        return all(map(looks_ahead, node[2:]))
    return node[0] in FUTURE


def has_outermost_bounds(node):
    if node[0] in CONNECTIVES:
        return looks_ahead(node) and any(map(has_outermost_bounds, node[2:]))
    return looks_ahead(node) and node[1] not in (None, (0, 0))


def conjuncts(node):
    return [c for part in node[2:] for c in conjuncts(part)] if node[0] == "and" else [node]


class Twin:
    """Judges `trace`, in which the `offered` signals have a value at time 0.

    A step has `a_step` samples. If the trace `goes_on`, whatever comes after it is taken to be as
    good as can be: `hope` is the value of a part that is best for the property. At time 0, a part
    with no value counts as `blank[0]`. A future operator is no such part, unless it stands alone,
    as `blank[1]` tells.
    """

    def __init__(self, trace, compare, offered, a_step=1, goes_on=False):
        self.trace, self.compare, self.offered = trace, compare, set(offered)
        self.a_step, self.goes_on = a_step, goes_on
        self.at, self.firsts = cache(self._at), cache(self._firsts)

    def whole(self, node):
        """The value of a property, whose outermost windows are in model time."""
        parts = [node]
        if not looks_ahead(node):
            parts = [("always", None, node), *filter(has_outermost_bounds, conjuncts(node))]
        return least(self._outermost(part, math.inf, (math.inf, False)) for part in parts)

    def _firsts(self, node):
        """The first sample of each comparison."""
        if node[0] in COMPARISONS:
            return {0 if names_in(node).intersection(SIGNALS) <= self.offered else 1}
        return set().union(*map(self.firsts, node[2:]))

    def _outermost(self, node, hope, blank):
        name, window, *operands = node
        if name in CONNECTIVES:
            return self._connect(name, operands, self._outermost, hope, blank)
        if name in NEIGHBOURS or window == (0, 0):
            distance = self.a_step if name in NEIGHBOURS else 0
            blanks = [(blank[0], True)] if len(self.firsts(node)) == 2 else neutral(name)
            at_each = [
                self._temporal(node, (distance, distance), first, hope, blanks, first)
                for first in self.firsts(node)
            ]
            return least(at_each) if hope > 0 else most(at_each)
        first, window = min(self.firsts(node)), window or (0, math.inf)
        return self._temporal(node, window, 0, hope, neutral(name, alone=True), first)

    def _at(self, node, now, hope=math.inf, blank=(math.inf, False)):
        name, window, *operands = node
        may_look_ahead = name in (*CONNECTIVES, *FUTURE) and not blank[1]
        if now == 0 and self.firsts(node) == {1} and not may_look_ahead:
            return blank[0]
        if name in COMPARISONS:
            return self.compare(name, *(value(side, self.trace[now]) for side in operands))
        if name in CONNECTIVES:
            return self._connect(
                name, operands, lambda p, *more: self.at(p, now, *more), hope, blank
            )
        blank = (blank[0], False)
        if name in ("rise", "fall"):
            p = operands[0] if name == "rise" else ("not", None, operands[0])
            first, then = min(self.firsts(node)), now - self.a_step
            if then < first and hope < 0:
                return self.at(p, now, hope, blank)
            before = self.at(p, max(then, first), -hope, (hope, False))
            return least([self.at(p, now, hope, blank), -before])
        if name in NEIGHBOURS:
            window = (self.a_step, self.a_step)
        window = window or (0, math.inf)
        sees_others = now > 0 if name in PAST else window[1] >= 1
        first = min(self.firsts(node)) if name in PAST else 0
        blanks = neutral(name) if sees_others else [blank]
        return self._temporal(node, window, now, hope, blanks, first)

    def _connect(self, name, operands, of, hope, blank):
        p, q = operands[0], operands[-1]
        truth, alone = blank
        alone &= name in (("not", "and") if truth > 0 else ("not", "or", "implies"))
        same, opposite = (hope, (truth, alone)), (-hope, (-truth, alone))
        match name:
            case "not":
                return -of(p, *opposite)
            case "and":
                return least([of(p, *same), of(q, *same)])
            case "or":
                return most([of(p, *same), of(q, *same)])
            case "implies":
                return most([-of(p, *opposite), of(q, *same)])
            case "iff":
                return least(self._connect("implies", way, of, *same) for way in ((p, q), (q, p)))
        return -self._connect("iff", operands, of, *opposite)

    def _temporal(self, node, window, now, hope, blanks, first):
        name, p, q = node[0], (node[2], blanks[0]), (node[-1], blanks[-1])
        way = -1 if name in PAST else 1
        samples = range(first, len(self.trace))

        def values(operand, fits):
            part, blank = operand
            return [self.at(part, k, hope, blank) for k in samples if fits(way * (k - now))]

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
                lasting = least(values(p, lambda distance: 0 <= distance <= window[1]) + to_come)
                until = self._temporal(("until", *node[1:]), window, now, hope, blanks, first)
                return most([lasting, until])
        met = [
            least([self.at(q[0], k, hope, q[1]), up_to(way * (k - now))])
            for k in samples
            if inside(way * (k - now))
        ]
        met += [up_to(math.inf)] * (to_come == [math.inf])
        # This changes the result only by a NaN, met before a window that lies past the end.
        return least([most(met), up_to(window[0])])


def neutral(name, alone=False):
    """For each operand, the blank with which time 0 does not count."""
    if name in ("until", "unless", "since"):
        return [(math.inf, alone), (-math.inf, alone)]
    is_universal = name in ("always", "historically", "next", "prev")
    return [(math.inf if is_universal else -math.inf, alone)]
