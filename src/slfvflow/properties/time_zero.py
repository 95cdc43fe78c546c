"""Which parts of a property have something to say about time 0.

Some outputs have a value then, but no input has, and nor has `step`. In
`always(level < 10 and u < 99)` the level must still be judged. So at time 0 the part `u < 99` is
*undefined*, and takes the *default* truth that changes nothing: true under `always`, and false
under `eventually`.

A window that reaches past time 0 is not undefined. In `always(request -> eventually[0:2](u > 0))`,
a request at time 0 needs its answer in the samples that follow.
"""

from enum import Flag, auto
from typing import NamedTuple

from slfvflow.expressions.formula import CONNECTIVES, FUTURE, NEIGHBOURS, PAST, Formula
from slfvflow.properties.atoms import Atoms
from slfvflow.properties.signals import Signals

_UNIVERSAL = ("always", "historically", "next", "prev")
_BINARY = ("until", "unless", "since")


class FirstSample(Flag):
    """When the atoms of a formula begin. Constants and parameters fit either time."""

    ANY = 0
    AT_ZERO = auto()
    LATER = auto()
    MIXED = AT_ZERO | LATER


class Default(NamedTuple):
    """What becomes of a part that is undefined at time 0."""

    truth: bool = True
    stands_alone: bool = False
    """Whether the part could be a property of its own, as `p` and `q` of `always(p and q)` could.

    If none of its atoms starts at time 0, it then starts later, as that property would.
    """

    def negated(self) -> "Default":
        return self._replace(truth=not self.truth)

    def is_decisive_for(self, connective: str) -> bool:
        """Whether one operand with this truth settles an `and`, an `or` or an `implies`."""
        deciding_truth = connective != "and"
        return self.truth == deciding_truth

    def of_operands(self, connective: str, count: int) -> list["Default"]:
        """For any connective but `iff` and `xor`."""
        if connective == "not":
            return [self.negated()]
        default = Default(self.truth) if self.is_decisive_for(connective) else self
        return [default.negated(), default] if connective == "implies" else [default] * count


def neutral_defaults(operator: str, outermost: bool = False) -> list[Default]:
    """For each operand of a temporal operator, the default with which a sample does not count."""
    truths = (True, False) if operator in _BINARY else (operator in _UNIVERSAL,)
    return [Default(truth, stands_alone=outermost) for truth in truths]


class TimeZero:
    """For the parts of one formula, which must outlive it."""

    def __init__(
        self, atoms: Atoms, signals: Signals, period: float, helping_edges: set[int]
    ) -> None:
        self._helping_edges = helping_edges
        self._atoms, self._signals, self._period = atoms, signals, period
        self._starts: dict[int, FirstSample] = {}
        self._takes_default: dict[tuple[int, Default], bool] = {}

    def start(self, formula: Formula) -> FirstSample:
        if id(formula) not in self._starts:
            self._starts[id(formula)] = self._start(formula)
        return self._starts[id(formula)]

    def ignores_sample_zero(self, formula: Formula, default: Default) -> bool:
        """Whether sample 0 cannot matter to `formula`, as in `u == 1 -> level < 10`."""
        return self._comes_to(formula, default) and not self._looks_back_to_zero(formula)

    def sees_later_samples(self, formula: Formula) -> bool:
        """Whether it is a future operator whose window has more than the present sample."""
        if formula.operator not in FUTURE:
            return False
        return formula.operator in NEIGHBOURS or formula.window.samples(self._period)[1] > 0

    def _start(self, formula: Formula) -> FirstSample:
        if self._atoms.logical_operator(formula):
            found = FirstSample.ANY
            for operand in formula.operands:
                found |= self.start(operand)
            return found
        signals, leaves = self._signals, list(formula.parts())
        names = [leaf.text for leaf in leaves if leaf.operator == "name"]
        firsts = [signals.first_sample(name) for name in names if not signals.is_parameter(name)]
        if any(firsts) or any(leaf.operator == "step" for leaf in leaves):
            return FirstSample.LATER
        return FirstSample.AT_ZERO if firsts else FirstSample.ANY

    def _comes_to(self, formula: Formula, default: Default) -> bool:
        """Whether it has the default truth at time 0, whatever the samples are."""
        start, operator = self.start(formula), self._atoms.logical_operator(formula)
        if FirstSample.LATER not in start:
            return False
        if start is FirstSample.LATER and (
            default.stands_alone or operator is None or operator in PAST
        ):
            return True
        if (key := (id(formula), default)) not in self._takes_default:
            if operator in CONNECTIVES:
                found = self._connective_comes_to(operator, formula.operands, default)
            else:
                found = self._temporal_comes_to(formula, Default(default.truth))
            self._takes_default[key] = found
        return self._takes_default[key]

    def _temporal_comes_to(self, formula: Formula, default: Default) -> bool:
        operator, operands = formula.operator, formula.operands
        if self.sees_later_samples(formula) or formula.window.first > 0 or operator in NEIGHBOURS:
            return False
        # What is left looks at sample 0 alone.
        if operator == "fall":
            return self._comes_to(operands[0], default.negated())
        if operator == "unless":
            return self._connective_comes_to("or", operands, default)
        return self._comes_to(operands[-1], default)

    def _connective_comes_to(
        self, operator: str, operands: tuple[Formula, ...], default: Default
    ) -> bool:
        if operator == "xor":
            return self._connective_comes_to("iff", operands, default.negated())
        if operator == "iff":
            ways = operands, operands[::-1]
            inside = Default(default.truth)
            found = [self._connective_comes_to("implies", way, inside) for way in ways]
            return all(found) if default.truth else any(found)
        found = list(map(self._comes_to, operands, default.of_operands(operator, len(operands))))
        return any(found) if default.is_decisive_for(operator) else all(found)

    def _looks_back_to_zero(self, formula: Formula) -> bool:
        """Whether a past operator in it carries something of time 0 to later samples."""
        reads_time_zero = FirstSample.AT_ZERO in self.start(formula)
        for part in formula.parts():
            is_edge = part.operator in ("rise", "fall")
            if is_edge and reads_time_zero and self.start(part) is FirstSample.ANY:
                return True  # A parameter had its value at time 0, so it has no edge after that.
            if part.operator in PAST and FirstSample.AT_ZERO in self.start(part):
                if id(part) in self._helping_edges:  # Time 0 may show the change that it needs.
                    return True
                default = neutral_defaults(part.operator)[-1]
                if part.operator == "fall":  # It is `rise(not p)`.
                    default = default.negated()
                if not self._comes_to(part.operands[-1], default):
                    return True
        return False
