"""A key for each scenario, made from its values, so that it is the same in any study."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from slfvflow.campaign.commands import Block
from slfvflow.scenarios.inputs import Value
from slfvflow.simulation.segments import NONE, Segments, segments_of
from slfvflow.support.kernels import inlined, lean_kernel

Keys = NDArray[np.uint64]
"""Two words each, so that no two of even a trillion scenarios are likely to share one."""

MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def value_keys(names: Sequence[str], values: Mapping[int, Sequence[Value]]) -> Keys:
    """By input code. The order of the inputs does not matter, and 1 is the same as 1.0."""

    def plain(value: Value) -> Value:
        return int(value) if isinstance(value, float) and value.is_integer() else value

    keys = np.zeros((max(values) + 1, 2), np.uint64)
    for code, row in values.items():
        text = ascii(sorted(zip(names, map(plain, row), strict=True)))
        keys[code] = np.frombuffer(hashlib.blake2b(text.encode(), digest_size=16).digest(), "<u8")
    return keys


def scenario_keys(blocks: Iterable[Block], values: Keys) -> Keys:
    """By rank, for the scenarios of a campaign."""
    tree = segments_of(blocks)
    keys = np.zeros((len(tree.parents), 2), np.uint64)
    _follow(tree, values, keys)
    ends = np.flatnonzero(tree.ranks != NONE)
    return keys[ends[tree.ranks[ends].argsort()]]


@lean_kernel
def _follow(tree: Segments, values: Keys, keys: Keys) -> None:
    for stretch in range(1, len(keys)):
        for word in range(2):
            key = keys[tree.parents[stretch], word]
            for run in range(tree.spans[stretch, 0], tree.spans[stretch, 1]):
                for _ in range(tree.run_steps[run]):
                    key = _mixed(key ^ values[tree.run_inputs[run], word])
            keys[stretch, word] = key


@inlined
def _mixed(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64, by Steele, Lea and Flood, with Stafford's constants."""
    word = (word ^ (word >> np.uint64(30))) * MULTIPLIERS[0]
    word = (word ^ (word >> np.uint64(27))) * MULTIPLIERS[1]
    return word ^ (word >> np.uint64(31))
