"""When each criterion holds in each scenario."""

from typing import NamedTuple

import numpy as np

from slfvflow.scenarios.slice import ENDED
from slfvflow.support.arrays import Bools, Ints
from slfvflow.support.kernels import lean_kernel

NEVER = 2**30


class Occurrences(NamedTuple):
    """By scenario and criterion, in steps."""

    first: Ints
    """Or NEVER."""
    last: Ints
    """Or -NEVER."""
    longest: Ints
    """Of an unbroken run."""
    gaps: Ints
    """`[scenario, b, a]`, of the first criteria: the least from `a` to a later `b`, or NEVER."""

    @classmethod
    def of(cls, steps: Ints, holds: Bools, paired: int) -> "Occurrences":
        """`holds` is by input code and criterion."""
        shape = len(steps), holds.shape[1]
        found = cls(
            first=np.full(shape, NEVER, np.int32),
            last=np.full(shape, -NEVER, np.int32),
            longest=np.zeros(shape, np.int32),
            gaps=np.full((len(steps), paired, paired), NEVER, np.int32),
        )
        _follow(steps, np.ascontiguousarray(holds), found, np.zeros(shape[1], np.int32))
        return found


@lean_kernel
def _follow(steps: Ints, holds: Bools, found: Occurrences, lasted: Ints) -> None:
    paired = found.gaps.shape[1]
    for row in range(len(steps)):
        last = found.last[row]
        for step in range(steps.shape[1]):
            code = steps[row, step]
            if code == ENDED:
                break
            # After two steps with one input, a third brings no shorter gap.
            if step < 2 or code != steps[row, step - 1] or code != steps[row, step - 2]:
                for b in range(paired):
                    for a in range(paired if holds[code, b] else 0):
                        found.gaps[row, b, a] = min(found.gaps[row, b, a], step - last[a])
            for a in range(len(last)):
                if holds[code, a]:
                    lasted[a] = lasted[a] + 1 if last[a] == step - 1 else 1
                    found.longest[row, a] = max(found.longest[row, a], lasted[a])
                    found.first[row, a], last[a] = min(found.first[row, a], step), step
