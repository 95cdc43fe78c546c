"""Signal temporal logic by its definition, one sample at a time."""

import math
import operator
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

from reference.formulas import Refused, signals_in

ARITHMETIC = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
}
SLOPES = {
    "add": (1, 1),
    "negative": (-1,),
    "previous": (1,),
    **dict.fromkeys(("subtract", ">", ">="), (1, -1)),
    **dict.fromkeys(("<", "<="), (-1, 1)),
}
FUTURE = {"always", "eventually", "until", "unless", "next", "s_next"}
PAST = {"historically", "once", "since", "prev", "s_prev"}
EDGES = {"rise", "fall"}
CONNECTIVES = {"not", "and", "or", "implies", "iff", "xor", "if_then_else"}


class Truth(NamedTuple):
    holds: bool
    robustness: float


TRUE, FALSE = Truth(True, math.inf), Truth(False, -math.inf)


def negation(truth):
    return Truth(not truth.holds, -truth.robustness)


def all_of(*truths):
    least = min((truth.robustness for truth in truths), default=math.inf)
    return Truth(all(truth.holds for truth in truths), least)


def any_of(*truths):
    return negation(all_of(*map(negation, truths)))


def exact(value):
    """A number of a scenario is the decimal that was written, so 0.1 + 0.2 is 0.3."""
    return value if isinstance(value, bool | str) else Fraction(str(value))


def compare(relation, left, right):
    if relation == "!=":
        return negation(compare("==", left, right))
    if relation in (">", ">="):
        return compare(relation.replace(">", "<"), right, left)
    if relation == "==" and (isinstance(left, bool | str) or isinstance(right, bool | str)):
        return TRUE if left == right else FALSE
    margin = right - left
    if relation == "==":
        return Truth(margin == 0, -abs(float(margin)))
    return Truth(margin > 0 if relation == "<" else margin >= 0, float(margin))


def speaks_of_the_future(formula):
    if formula[0] in CONNECTIVES:
        return all(map(speaks_of_the_future, formula[1:]))
    return formula[0] in FUTURE


def conjuncts(formula):
    if formula[0] != "and":
        return [formula]
    return conjuncts(formula[1]) + conjuncts(formula[2])


def atoms_of(formula):
    if formula[0] not in CONNECTIVES | FUTURE | PAST | EDGES:
        return [formula]
    operands = [each for each in formula[1:] if isinstance(each[0], str)]
    return [atom for operand in operands for atom in atoms_of(operand)]


def windows_in(formula):
    operands = [each for each in formula[1:] if isinstance(each, tuple)]
    windows = [each for each in operands if not isinstance(each[0], str)]
    inner = [windows_in(each) for each in operands if isinstance(each[0], str)]
    return windows + [window for found in inner for window in found]


def check_windows(formula, period):
    if any(math.ceil(low / period) * period > high for low, high in windows_in(formula)):
        raise Refused("a window can hold no sample")


class Trace:
    """`read(name, sample)` gives a signal's value, also before the first of `samples`.

    If there is a sample at time 0, `early` has the outputs that have a value then, and `late` the
    signals that have none.
    """

    def __init__(self, read, samples, period=1, samples_a_step=1, early=(), late=()):
        self.read, self.samples = read, samples
        self.period, self.samples_a_step = period, samples_a_step
        self.early, self.late = set(early), set(late)
        self.after_time_0 = Trace(read, samples[1:], period, samples_a_step) if late else None
        self.truth, self.starts = cache(self.truth), cache(self.starts)

    def taken_apart(self, formula):
        """`max(x, u) < 5` is `x < 5 and u < 5`, which matters at time 0."""
        if formula[0] in CONNECTIVES | FUTURE | PAST | EDGES:
            parts = (self.taken_apart(p) if isinstance(p[0], str) else p for p in formula[1:])
            return formula[0], *parts
        if formula[0] in ("<", "<=", ">", ">=") and (found := self.cases(formula)):
            greatest, cases = found
            connective = "or" if greatest else "and"
            return reduce(lambda p, q: (connective, p, q), map(self.taken_apart, cases))
        return formula

    def cases(self, term):
        """Whether it is the greatest or the least of some terms, and those."""
        if term[0] in ("min", "max") and self.early & (names := signals_in(term)):
            return (term[0] == "max", term[1:]) if self.late & names else None
        slopes = SLOPES.get(term[0], ())
        if term[0] in ("multiply", "divide") and term[2][0] == "constant":
            slopes = (term[2][1],)
        for n, slope in enumerate(slopes, 1):
            if found := self.cases(term[n]):
                return found[0] == (slope > 0), [(*term[:n], c, *term[n + 1 :]) for c in found[1]]
        return None

    def judge(self, formula):
        formula = self.taken_apart(formula)
        wanted = [formula]
        if not speaks_of_the_future(formula):
            wanted = [("always", (0, math.inf), formula)]
            wanted += filter(speaks_of_the_future, conjuncts(formula))
        return all_of(*(self.truth(each, self.samples[0], outermost=True) for each in wanted))

    def starts(self, formula):
        """The samples at which its atoms begin. One that reads only parameters fits either."""
        read = [signals_in(atom) for atom in atoms_of(formula)]
        return {1 if names & self.late else 0 for names in read if names & (self.early | self.late)}

    def value(self, expression, now):
        match expression:
            case "constant", value:
                return value
            case "signal", name:
                return self.read(name, now)
            case "previous", operand:
                return self.value(operand, now - self.samples_a_step)
            case "total" | "count", operand, *seconds:
                span = seconds[0][1] if seconds else math.inf
                samples = range(now, 0, -self.samples_a_step)
                inside = [each for each in samples if (now - each) * self.period < span]
                return sum(self.value(operand, each) for each in inside)
            case function, *operands if function in ARITHMETIC:
                return ARITHMETIC[function](*(self.value(each, now) for each in operands))
        return self.truth(expression, now).holds

    def truth(self, formula, now, outermost=False, missing=None, alone=False, wanted=True):
        """At time 0, `missing` is the truth of a part that has no value yet.

        A window is not missing, unless it is `alone`: in a part that could be a property by itself.
        `wanted` is the truth of this part that is good for the property.
        """
        if self.starts(formula) == {1}:
            if now > 0 or outermost:
                return self.after_time_0.truth(formula, max(now, 1), outermost, wanted=wanted)
            connectives = {"not", "and", "or", "implies", "iff", "xor", "if_then_else"}
            if alone or formula[0] not in FUTURE | connectives:
                return TRUE if missing else FALSE
        if formula[0] in ("rise", "fall", "or" if missing else "and"):
            alone = False
        if formula[0] in FUTURE | PAST:
            return self.temporal(formula, now, outermost, missing, wanted)

        def part(operand):
            return self.truth(operand, now, outermost, missing, alone, wanted)

        match formula:
            case "constant" | "signal", _:
                return TRUE if self.value(formula, now) else FALSE
            case "<" | "<=" | ">" | ">=" | "==" | "!=" as relation, left, right:
                return compare(relation, self.value(left, now), self.value(right, now))
            case "in", subject, *members:
                return any_of(*(part(("==", subject, member)) for member in members))
            case "previous", p:
                return self.truth(p, now - self.samples_a_step)
            case "rise", p:
                return all_of(part(p), self.was_false(p, now, must_be_seen=wanted))
            case "fall", p:
                return part(("rise", ("not", p)))
            case "not", p:
                opposite = None if missing is None else not missing
                return negation(self.truth(p, now, outermost, opposite, alone, not wanted))
            case "and", p, q:
                return all_of(part(p), part(q))
            case "or", p, q:
                return any_of(part(p), part(q))
            case "implies", p, q:
                return part(("or", ("not", p), q))
            case "iff", p, q:
                return part(("and", ("implies", p, q), ("implies", q, p)))
            case "xor", p, q:
                return part(("not", ("iff", p, q)))
            case "if_then_else", p, q, r:
                return part(("and", ("implies", p, q), ("or", p, r)))
        raise NotImplementedError(formula[0])

    def was_false(self, p, now, must_be_seen):
        """Whether it is seen to have been false a quantum ago, or else whether it may have been."""
        then = now - self.samples_a_step
        if must_be_seen:
            return self.truth(("not", p), max(then, self.samples[0]), missing=False, wanted=True)
        if then not in self.samples:
            return TRUE
        return self.truth(("not", p), then, missing=True, wanted=False)

    def temporal(self, formula, now, outermost, missing, wanted):
        def over(samples, operand, harmless):
            """Time 0 counts only for what it shows whatever the missing parts are."""
            is_all_at_time_0 = formula[0] in PAST or (0, 0) in formula
            is_all_at_time_0 |= self.holds_only_time_0(formula)
            taken = missing if now == 0 and not outermost and is_all_at_time_0 else harmless
            return [
                self.truth(operand, each, missing=taken, alone=outermost, wanted=wanted)
                for each in samples
            ]

        def every(samples, operand):
            return all_of(*over(samples, operand, harmless=True))

        def some(samples, operand):
            return any_of(*over(samples, operand, harmless=False))

        looks_at_one_sample = formula[0] in ("next", "s_next") or (0, 0) in formula
        if outermost and looks_at_one_sample and self.starts(formula) == {0, 1}:
            return self.from_both_starts(formula, wanted)
        if outermost and self.starts(formula) == {0, 1} and self.holds_only_time_0(formula):
            raise Refused("the manual does not say whether such a window holds a sample")
        match formula:
            case "next" | "s_next" | "prev" | "s_prev" as shift, p:
                distance = self.samples_a_step if shift.endswith("next") else -self.samples_a_step
                then = [sample for sample in self.samples if sample == now + distance]
                return some(then, p) if shift.startswith("s_") else every(then, p)
            case "always", window, p:
                return every(self.ahead(now, window, outermost), p)
            case "eventually", window, p:
                return some(self.ahead(now, window, outermost), p)
            case "historically", window, p:
                return every(self.behind(now, window), p)
            case "once", window, p:
                return some(self.behind(now, window), p)
            case "until", p, window, q:
                ends = self.ahead(now, window, outermost)
                return any_of(*(all_of(every(range(now, end), p), some([end], q)) for end in ends))
            case "unless", p, window, q:
                throughout = every(self.ahead(now, (0, window[1]), outermost), p)
                return any_of(
                    self.temporal(("until", p, window, q), now, outermost, missing, wanted),
                    throughout,
                )
            case "since", p, window, q:
                spans = [range(start, now + 1) for start in self.behind(now, window)]
                return any_of(*(all_of(some(span[:1], q), every(span[1:], p)) for span in spans))
        raise NotImplementedError(formula[0])

    def holds_only_time_0(self, formula):
        """Whether its own window ends between time 0 and the next sample."""
        windows = [each for each in formula[1:] if not isinstance(each[0], str)]
        return formula[0] in FUTURE and any(0 < high < self.period for _, high in windows)

    def from_both_starts(self, formula, wanted):
        """It is judged from time 0, and also from the next sample, and the worse counts."""
        if formula[0] in ("until", "unless"):
            raise Refused("the manual does not say how the two starts are joined here")
        sample = self.samples_a_step if formula[0].endswith("next") else 0
        past_the_end = FALSE if formula[0] == "s_next" else TRUE
        both = [
            self.truth(formula[-1], each, missing=wanted, alone=True, wanted=wanted)
            if each in self.samples
            else past_the_end
            for each in (sample, sample + 1)
        ]
        return all_of(*both) if wanted else any_of(*both)

    def ahead(self, now, window, outermost):
        low, high = window
        if outermost and high == 0:
            return self.samples[:1]
        if outermost:
            # Its bounds count from time 0, even if the earliest sample comes later.
            now = 0
            if high < self.samples[0] * self.period:
                raise Refused("a window can hold no sample")
        return [each for each in self.samples if low <= (each - now) * self.period <= high]

    def behind(self, now, window):
        low, high = window
        return [each for each in self.samples if low <= (now - each) * self.period <= high]
