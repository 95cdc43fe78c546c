"""Make an automaton smaller without changing its scenarios.

An automaton here is a sparse matrix of state by input that holds each target plus 1.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from slfvflow.support.arrays import Bools, Longs


def live_states(moves: csr_array) -> Bools:
    """The states from which a run can go on for ever: those that can reach a cycle."""
    backwards = _predecessors(moves)
    _, component = connected_components(backwards, connection="strong")
    on_cycle = (np.bincount(component)[component] > 1) | backwards.diagonal()
    if not on_cycle.any():
        return np.zeros(len(component), np.bool_)
    distances = dijkstra(
        backwards, indices=np.flatnonzero(on_cycle), unweighted=True, min_only=True
    )
    live: Bools = np.isfinite(distances)
    return live


def prune(moves: csr_array, live: Bools) -> csr_array:
    return _renumber(moves, np.flatnonzero(live), np.where(live, np.cumsum(live) - 1, -1))


def minimise(moves: csr_array) -> csr_array:
    """Merge the states that have the same future. The first of each keeps its place in line."""
    _, firsts, block = np.unique(_equivalence(moves), return_index=True, return_inverse=True)
    kept = np.sort(firsts)
    return _renumber(moves, kept, np.searchsorted(kept, firsts)[block])


def _renumber(moves: csr_array, kept: Longs, numbers: Longs) -> csr_array:
    """The rows `kept`, with each target given its new number, or dropped if that is -1."""
    result = moves[kept]
    result.data = (numbers[result.data - 1] + 1).astype(np.int32)
    result.eliminate_zeros()
    return result


def _predecessors(moves: csr_array) -> csr_array:
    states = moves.shape[0]
    edges = np.ones(moves.nnz, np.bool_), moves.data - 1, moves.indptr
    backwards = csr_array(edges, (states, states)).T.tocsr()
    backwards.sum_duplicates()
    return backwards


def _rows(matrix: csr_array, entries: Longs) -> list[memoryview]:
    view, ends = entries.data, matrix.indptr.tolist()
    return [view[start:end] for start, end in pairwise(ends)]


def _equivalence(moves: csr_array) -> list[int]:
    """A block number for each state, the same for states with the same future.

    Each round looks only at the predecessors of states that changed block, and the largest part
    of a block keeps its number. So a state changes block O(log n) times, as in Hopcroft's method.
    """
    backwards = _predecessors(moves)
    sources, targets = _rows(backwards, backwards.indices), _rows(moves, moves.data - 1)
    partition = _Partition([row.tobytes() for row in _rows(moves, moves.indices)])
    block_of = partition.block.__getitem__
    suspects = set(range(len(targets)))
    while suspects:
        parts: dict[int, dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
        for state in suspects:
            if len(partition.members[block_of(state)]) > 1:
                parts[block_of(state)][tuple(map(block_of, targets[state]))].append(state)
        suspects = set()
        for block, groups in parts.items():
            for state in partition.split(block, list(groups.values())):
                suspects.update(sources[state])
    return partition.block


class _Partition:
    def __init__(self, labels: list[bytes]) -> None:
        numbers: dict[bytes, int] = {}
        self.block = [numbers.setdefault(label, len(numbers)) for label in labels]
        self.members: list[set[int]] = [set() for _ in numbers]
        for state, block in enumerate(self.block):
            self.members[block].add(state)

    def split(self, block: int, groups: list[list[int]]) -> list[int]:
        """Part `groups` from each other and from the rest of `block`. Returns the states moved."""
        parts = sorted(map(set, groups), key=len)
        rest = self.members[block]
        for part in parts:
            rest -= part
        if len(rest) < len(parts[-1]):
            self.members[block] = parts.pop()
            parts += [rest] if rest else []
        for part in parts:
            for state in part:
                self.block[state] = len(self.members)
            self.members.append(part)
        return [state for part in parts for state in part]
