"""Random changes to one stretch of a scenario. The editor makes each of them legal."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from slfvflow.search.editor import ANY, Codes, Editor, ScenarioVariable, Uniform

Item = TypeVar("Item")

_MOST_ATTEMPTS = 30
"""A change may come to nothing, as where an input changes only every so many steps."""
_SHARE_OF_PARAMETERS = 0.15
_SHARE_OF_EXTREMES = 0.4
"""Of the levels drawn for a number. The others are uniform."""


class Mutator:
    def __init__(self, editor: Editor, uniform: Uniform) -> None:
        self._editor, self._uniform, self.horizon = editor, uniform, editor.horizon
        self._kinds: list[Callable[[Codes, int, int], Codes]] = [
            *[self._held] * 5,
            *[self._redrawn] * 2,
            self._nudged,
            self._shifted,
            self._repeated,
        ]

    def below(self, count: int) -> int:
        return int(self._uniform() * count)

    def one_of(self, items: Sequence[Item]) -> Item:
        return items[int(self._uniform() * len(items))]

    def some_of(self, items: Sequence[Item], count: int) -> list[Item]:
        """With replacement."""
        uniform, size = self._uniform, len(items)
        return [items[int(uniform() * size)] for _ in range(count)]

    def drawn(self) -> Codes:
        return self._editor.drawn(self._uniform)

    def mutated(self, base: Codes) -> Codes:
        """Another scenario, unless the constraints leave next to no choice."""
        editor, uniform = self._editor, self._uniform
        for _ in range(_MOST_ATTEMPTS):
            if editor.parameters and (not editor.inputs or uniform() < _SHARE_OF_PARAMETERS):
                parameter = self.one_of(editor.parameters)
                start, wanted = 0, parameter.set_to(self._level_of(parameter), base)
            elif editor.inputs:
                length = self._length()
                start = self.below(self.horizon + length - 1) - length + 1
                # A stretch may hang over either end, so that every step is changed as often.
                start, end = max(start, 0), min(start + length, self.horizon)
                wanted = self.one_of(self._kinds)(base, start, end)
            else:
                break
            if (codes := editor.spliced(base, start, wanted, uniform)) != base:
                return codes
        return base

    def continued(self, prefix: Codes) -> Codes:
        """A scenario that begins so, and goes on by a random stretch after another."""
        editor, uniform = self._editor, self._uniform
        wanted: Codes = []
        while (left := self.horizon - len(prefix) - len(wanted)) > 0:
            stretch = [ANY] * min(self._length(), left)
            if prefix and editor.inputs and uniform() < 1 / 2:
                stretch = self._held([prefix[-1]] * len(stretch), 0, len(stretch))
            wanted += stretch
        return editor.spliced(prefix, len(prefix), wanted, uniform)

    def _length(self) -> int:
        """Log-uniform, from 1 to about half the horizon."""
        return int((self.horizon / 2 + 2) ** self._uniform())

    def _level_of(self, variable: ScenarioVariable) -> int:
        if variable.is_numeric and self._uniform() < _SHARE_OF_EXTREMES:
            return variable.ascending[-1 if self.below(2) else 0]
        return self.below(variable.levels)

    def _some_inputs(self) -> list[ScenarioVariable]:
        """One of them, or as often all."""
        inputs = self._editor.inputs
        return inputs if len(inputs) == 1 or self._uniform() < 1 / 2 else [self.one_of(inputs)]

    def _held(self, base: Codes, start: int, end: int) -> Codes:
        stretch = base[start:end]
        for variable in self._some_inputs():
            stretch = variable.set_to(self._level_of(variable), stretch)
        return stretch

    def _redrawn(self, base: Codes, start: int, end: int) -> Codes:
        anew, inputs = [ANY] * (end - start), self._some_inputs()
        if len(inputs) == len(self._editor.inputs):
            return anew
        drawn = self._editor.spliced(base, start, anew, self._uniform)
        return inputs[0].taken_from(drawn[start:end], base[start:end])

    def _nudged(self, base: Codes, start: int, end: int) -> Codes:
        """One input goes a few levels up or down."""
        variable, stretch = self.one_of(self._editor.inputs), base[start:end]
        change = self.one_of((-1, 1)) * int((variable.levels / 2 + 1) ** self._uniform())
        return variable.raised_by(change, stretch)

    def _shifted(self, base: Codes, start: int, end: int) -> Codes:
        """All that follows comes sooner, as the stretch is cut out, or later, as it is held."""
        length = end - start
        if self._uniform() < 1 / 2:
            return base[end:] + [ANY] * length
        return [base[start]] * length + base[start:-length]

    def _repeated(self, base: Codes, start: int, end: int) -> Codes:
        """A stretch from elsewhere in the scenario, as what has helped once may help again."""
        source = self.below(self.horizon - (end - start) + 1)
        return base[source : source + end - start]
