"""The least value and `until` over sliding windows, in time that does not depend on their width.

Windows look forwards and are cut off at the end. Reversed arrays give the past operators.
"""

import numpy as np

from slfvflow.support.arrays import Floats
from slfvflow.support.kernels import inlined


@inlined
def slide_least(values: Floats, width: int, out: Floats) -> None:
    """After van Herk, Gil and Werman.

    With the values cut into blocks of `width`, a window is the tail of one block and the head of
    the next.
    """
    for start in range(0, len(out), width):
        end = min(start + width, len(out))
        tail = head = np.inf
        for at in range(end - 1, start - 1, -1):
            out[at] = tail = least(tail, values[at])
        if end == len(out):
            break
        for at in range(start + 1, end):
            if at + width <= len(out):
                head = least(head, values[at + width - 1])
            out[at] = least(out[at], head)


@inlined
def slide_until(left: Floats, right: Floats, width: int, out: Floats, spans_tail: Floats) -> None:
    """Likewise: `right` comes in the tail, or else in the head and `left` spans the tail."""
    for start in range(0, len(out), width):
        end = min(start + width, len(out))
        out[end - 1], spans_tail[end - 1] = right[end - 1], left[end - 1]
        for at in range(end - 2, start - 1, -1):
            out[at] = most(right[at], least(left[at], out[at + 1]))
            spans_tail[at] = least(left[at], spans_tail[at + 1])
        if end == len(out):
            break
        head, spans_head = -np.inf, np.inf
        for at in range(start + 1, end):
            if at + width <= len(out):
                head = most(head, least(spans_head, right[at + width - 1]))
                spans_head = least(spans_head, left[at + width - 1])
            out[at] = most(out[at], least(spans_tail[at], head))


@inlined
def least(a: float, b: float) -> float:
    """The smaller, or NaN if either is: `min` would drop it."""
    return a if (a < b) | (a != a) else b


@inlined
def most(a: float, b: float) -> float:
    return a if (a > b) | (a != a) else b
