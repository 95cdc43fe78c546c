"""Which parts of a property have something to say about time 0.

Some outputs have a value then, but no input has, and nor has `step`. In
`always(level < 10 and u < 99)` the level must still be judged. So at time 0 the part `u < 99` is a
*blank*, which is filled with the truth that changes nothing: true under `always`, and false under
`eventually`.
"""

from enum import Flag, auto

from slfvflow.expressions.formula import CONNECTIVES, PAST, Formula, Window
from slfvflow.properties.atoms import Atoms
from slfvflow.properties.signals import Signals

_UNIVERSAL = ("always", "historically", "next", "prev")
_BINARY = ("until", "unless", "since")


class Start(Flag):
    """When the atoms of a formula begin. Constants and parameters fit either time."""

    ANY = 0
    AT_ZERO = auto()
    LATER = auto()
    MIXED = AT_ZERO | LATER


def neutral_fills(operator: str) -> tuple[bool, ...]:
    """For each operand of a temporal operator, the truth with which a sample does not count."""
    return (True, False) if operator in _BINARY else (operator in _UNIVERSAL,)


class TimeZero:
    """For the parts of one formula, which must outlive it."""

    def __init__(self, atoms: Atoms, signals: Signals) -> None:
        self._atoms, self._signals = atoms, signals
        self._starts: dict[int, Start] = {}
        self._blanks: dict[tuple[int, bool], bool] = {}

    def start(self, formula: Formula) -> Start:
        if id(formula) not in self._starts:
            self._starts[id(formula)] = self._start(formula)
        return self._starts[id(formula)]

    def is_idle(self, formula: Formula, fill: bool) -> bool:
        """Whether sample 0 cannot matter to `formula`, as in `u == 1 -> level < 10`."""
        return self._is_blank(formula, fill) and not self._looks_back_to_zero(formula)

    def _start(self, formula: Formula) -> Start:
        if self._atoms.operator(formula):
            found = Start.ANY
            for operand in formula.operands:
                found |= self.start(operand)
            return found
        signals, leaves = self._signals, list(formula.parts())
        names = [leaf.text for leaf in leaves if leaf.operator == "name"]
        firsts = [signals.first_sample(name) for name in names if not signals.is_parameter(name)]
        if any(firsts) or any(leaf.operator == "step" for leaf in leaves):
            return Start.LATER
        return Start.AT_ZERO if firsts else Start.ANY

    def _is_blank(self, formula: Formula, fill: bool) -> bool:
        """Whether it comes to `fill` at time 0, whatever the outputs then."""
        if self.start(formula) is not Start.MIXED:
            return self.start(formula) is Start.LATER
        if (key := (id(formula), fill)) not in self._blanks:
            self._blanks[key] = self._is_decided_by_blanks(formula, fill)
        return self._blanks[key]

    def _is_decided_by_blanks(self, formula: Formula, fill: bool) -> bool:
        operator, operands = self._atoms.operator(formula), formula.operands
        if operator in CONNECTIVES:
            return self._decide_a_connective(operator, operands, fill)
        if operator == "fall":
            return self._is_blank(operands[0], not fill)
        if formula.window.first > 0 or operator in ("next", "s_next", "prev", "s_prev"):
            return False
        if operator == "unless" and formula.window == Window(0, 0):
            return self._decide_a_connective("or", operands, fill)
        if operator in PAST or formula.window == Window(0, 0):
            return self._is_blank(operands[-1], fill)
        # One sample can make `always` false and `eventually` true, but not the reverse.
        return fill != (operator == "always") and all(self._is_blank(p, fill) for p in operands)

    def _decide_a_connective(self, operator: str, parts: tuple[Formula, ...], fill: bool) -> bool:
        if operator == "not":
            return self._is_blank(parts[0], not fill)
        if operator == "xor":
            return self._decide_a_connective("iff", parts, not fill)
        if operator == "iff":
            ways = [self._decide_a_connective("implies", way, fill) for way in (parts, parts[::-1])]
            return all(ways) if fill else any(ways)
        if operator == "implies":
            blanks = [self._is_blank(parts[0], not fill), self._is_blank(parts[1], fill)]
        else:
            blanks = [self._is_blank(part, fill) for part in parts]
        one_is_enough = not fill if operator == "and" else fill
        return any(blanks) if one_is_enough else all(blanks)

    def _looks_back_to_zero(self, formula: Formula) -> bool:
        """Whether a past operator in it carries something of time 0 to later samples."""
        for part in formula.parts():
            if part.operator in PAST and Start.AT_ZERO in self.start(part):
                # `rise(p)` asks whether p was false, so an unknown p counts as false.
                fills = (True,) if part.operator == "fall" else neutral_fills(part.operator)
                if not self._is_blank(part.operands[-1], fills[-1]):
                    return True
        return False
