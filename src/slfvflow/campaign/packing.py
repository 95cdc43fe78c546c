"""A block of commands as six columns that compress well.

Opcodes go three to a byte. The id in a LOAD is as good as random, but a FREE or STORE mostly
repeats the id before it, so those have a column of their own, each as an XOR with that id.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slfvflow.campaign.commands import LOAD, OUTPUT, RUN, Block
from slfvflow.support.arrays import Bytes, Ints, Longs
from slfvflow.support.kernels import kernel

_NO_OPCODE = 5


def pack(block: Block) -> list[NDArray[Any]]:
    padding = np.full(-len(block.opcodes) % 3, _NO_OPCODE, np.uint8)
    first, second, third = np.concatenate([block.opcodes, padding]).reshape(-1, 3).T
    loads, others = _split_ids(block.opcodes, np.append(block.states, np.int32(0)))
    triples = first * 36 + second * 6 + third
    return [triples, block.run_inputs, block.run_steps, loads, others, block.ranks]


def unpack(triples: Longs, *operands: Ints) -> Block:
    inputs, steps, loads, others, ranks = operands
    opcodes = np.column_stack([triples // 36, triples // 6 % 6, triples % 6]).astype(np.uint8)
    opcodes = opcodes[opcodes != _NO_OPCODE]
    loading = opcodes[(opcodes != RUN) & (opcodes != OUTPUT)] == LOAD
    changes = np.zeros(len(loading), np.int32)
    changes[~loading] = others
    # A running XOR, set right at each LOAD.
    running = np.bitwise_xor.accumulate(changes)
    corrections = np.concatenate([[0], running[loading] ^ loads], dtype=np.int32)
    return Block(opcodes, inputs, steps, running ^ corrections[np.cumsum(loading)], ranks)


@kernel
def _split_ids(opcodes: Bytes, states: Ints) -> tuple[Ints, Ints]:
    """`states` ends with a spare 0. Every command writes, as a branch would be mispredicted."""
    loads, others = np.empty_like(states), np.empty_like(states)
    used = loaded = 0
    for opcode in opcodes:
        loads[loaded] = states[used]
        others[used - loaded] = states[used] ^ states[used - 1]
        loaded += opcode == LOAD
        used += (opcode != RUN) & (opcode != OUTPUT)
    return loads[:loaded], others[: used - loaded]
