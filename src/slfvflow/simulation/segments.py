"""A campaign on paper: a tree of segments, and the order in which it meets and frees them.

A *segment* is the RUNs from one stored state to the next, or to the end of a scenario. Segments
are numbered as the campaign meets them. Number 0 is the start, and has no RUNs.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Block
from slfvflow.support.arrays import Bytes, Ints, Longs
from slfvflow.support.intrinsics import prefetch
from slfvflow.support.kernels import lean_kernel

ORIGIN, NONE = 0, -1


class Segments(NamedTuple):
    parents: Ints
    ranks: Ints
    """Of the scenario that ends with each, or NONE if the campaign stores its end."""
    spans: Longs
    """For each, its first RUN and the one after its last."""
    run_inputs: Ints
    run_steps: Ints
    events: Ints
    """A segment that is met, or `~segment` for one that is freed."""
    most_states: int
    longest: int
    """The most RUNs and segments together on any way from the start."""


def segments_of(blocks: Iterable[Block]) -> Segments:
    """Of a campaign that the checker has accepted."""
    opcodes, run_inputs, run_steps, states, ranks = map(np.concatenate, zip(*blocks, strict=True))
    count = 1 + len(ranks) + np.count_nonzero(opcodes == STORE)
    tree = Segments(
        parents=np.full(count, NONE, np.int32),
        ranks=np.full(count, NONE, np.int32),
        spans=np.zeros((count, 2), np.int64),
        run_inputs=run_inputs,
        run_steps=run_steps,
        events=np.empty(count - 1 + np.count_nonzero(opcodes == FREE), np.int32),
        most_states=int(states.max(initial=NONE)) + 1,
        longest=0,
    )
    stored = np.empty((tree.most_states, 2), np.int64)
    return tree._replace(
        longest=_grow(tree, opcodes, np.append(states, np.int32(0)), ranks, stored)
    )


def narrowed_to(tree: Segments, ranks: range) -> Segments:
    """The campaign without the scenarios outside `ranks`, and with the others counted from 0.

    The stored states stay, as one is simulated only when a scenario needs it.
    """
    is_scenario = tree.ranks != NONE
    is_other = is_scenario & ((tree.ranks < ranks.start) | (tree.ranks >= ranks.stop))
    segment_of_event = _segments_in(tree.events)
    return tree._replace(
        ranks=np.where(is_scenario & ~is_other, tree.ranks - ranks.start, NONE).astype(np.int32),
        events=tree.events[~is_other[segment_of_event]],
    )


def way_to(tree: Segments, rank: int) -> tuple[Ints, list[int], Longs]:
    """A scenario's input codes, its segments, and the number of steps by the end of each."""
    chain = [int(np.argmax(tree.ranks == rank))]
    while chain[-1] != ORIGIN:
        chain.append(int(tree.parents[chain[-1]]))
    spans = [slice(*tree.spans[segment]) for segment in reversed(chain)]
    parts = [np.repeat(tree.run_inputs[span], tree.run_steps[span]) for span in spans]
    return np.concatenate(parts), chain[::-1], np.cumsum([*map(len, parts)])


def by_parameter_set(tree: Segments, parameter_set_of: Ints) -> Iterator[tuple[int, Segments]]:
    """The campaign's part for each parameter set, as it meets them, with a first input code."""
    if not parameter_set_of.any():
        yield 0, tree
        return
    firsts = _first_codes(tree)
    groups = np.where(firsts == NONE, NONE, parameter_set_of[firsts])
    met = _segments_in(tree.events)
    members, events = _positions_by_group(groups), _positions_by_group(groups[met])
    # The stored start has no inputs yet, and belongs to every part.
    no_events = np.empty(0, np.int64)
    shared, shared_events = members.pop(NONE), events.pop(NONE, no_events)
    for group in sorted(members, key=lambda group: members[group][0]):
        own = np.union1d(shared, members[group])
        chosen = tree.events[np.union1d(shared_events, events.get(group, no_events))]
        renumbered = own.searchsorted(_segments_in(chosen)).astype(np.int32)
        part = tree._replace(
            parents=np.append(NONE, own.searchsorted(tree.parents[own[1:]])).astype(np.int32),
            ranks=tree.ranks[own],
            spans=tree.spans[own],
            events=np.where(chosen < 0, ~renumbered, renumbered),
            most_states=min(tree.most_states, len(own)),
        )
        yield int(firsts[members[group][0]]), part


def _segments_in(events: Ints) -> Ints:
    """Whether they are met or freed."""
    return np.maximum(events, ~events)


def _first_codes(tree: Segments) -> Ints:
    """For each segment, the input code of step 0 on the way to its end, or NONE."""
    starts, stops = tree.spans.T
    firsts = np.where(starts < stops, tree.run_inputs[np.minimum(starts, stops - 1)], NONE)
    above = np.maximum(tree.parents, ORIGIN)
    while above.any():  # Each round looks twice as far up.
        firsts, above = np.where(firsts[above] == NONE, firsts, firsts[above]), above[above]
    return firsts


def _positions_by_group(groups: Ints) -> dict[int, Longs]:
    order = groups.argsort(kind="stable")
    names, starts = np.unique(groups[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, starts[1:]), strict=True))


@lean_kernel
def _grow(tree: Segments, opcodes: Bytes, states: Ints, ranks: Ints, stored: Longs) -> int:
    """`states` ends with a spare 0. `stored` has each id's segment, and the length of its way."""
    here = count = events = runs = first = uses = outputs = length = longest = 0
    for opcode in opcodes:
        prefetch(stored, states[min(uses + 16, len(states) - 1)])
        if opcode == RUN:
            runs += 1
        elif opcode == LOAD:
            here, length, first = stored[states[uses], 0], stored[states[uses], 1], runs
        elif opcode == FREE:
            tree.events[events] = ~stored[states[uses], 0]
            events += 1
        else:
            count, length = count + 1, length + 1 + runs - first
            tree.parents[count], tree.spans[count, 0], tree.spans[count, 1] = here, first, runs
            tree.events[events] = count
            here, first, events, longest = count, runs, events + 1, max(longest, length)
            if opcode == STORE:
                stored[states[uses], 0], stored[states[uses], 1] = here, length
            else:
                tree.ranks[here] = ranks[outputs]
        uses += opcode != RUN and opcode != OUTPUT
        outputs += opcode == OUTPUT
    return longest
