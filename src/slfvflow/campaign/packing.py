"""A block of commands as six columns that compress well.

Opcodes go three to a byte. The id in a LOAD is as good as random, but a FREE or STORE mostly
repeats the id before it, so those have a column of their own, each as an XOR with that id.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE, Block
from slfvflow.support.arrays import Bytes, Ints, Longs
from slfvflow.support.kernels import kernel

_NO_OPCODE = 5
_SPELT = np.array([(n // 36, n // 6 % 6, n % 6) for n in range(256)], np.uint8)


def pack(block: Block) -> list[NDArray[Any]]:
    padding = np.full(-len(block.opcodes) % 3, _NO_OPCODE, np.uint8)
    first, second, third = np.concatenate([block.opcodes, padding]).reshape(-1, 3).T
    loads, others = _split_ids(block.opcodes, np.append(block.states, np.int32(0)))
    triples = first * 36 + second * 6 + third
    return [triples, block.run_inputs, block.run_steps, loads, others, block.ranks]


def unpack(triples: Longs, *operands: Ints) -> Block:
    inputs, steps, loads, others, ranks = operands
    opcodes = _SPELT.take(triples, axis=0).tobytes().replace(bytes([_NO_OPCODE]), b"")
    if (opcodes.count(LOAD), opcodes.count(STORE) + opcodes.count(FREE)) != (
        len(loads),
        len(others),
    ):
        raise ValueError("its commands and their ids differ in number")
    unpacked = np.frombuffer(bytearray(opcodes), np.uint8)
    states = _join_ids(unpacked, np.append(loads, np.int32(0)), np.append(others, np.int32(0)))
    return Block(unpacked, inputs, steps, states, ranks)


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


@kernel
def _join_ids(opcodes: Bytes, loads: Ints, others: Ints) -> Ints:
    """Both columns end with a spare 0, for the same reason."""
    states = np.empty(len(loads) + len(others) - 1, np.int32)
    used = loaded = latest = 0
    for opcode in opcodes:
        uses = (opcode == STORE) | (opcode == LOAD) | (opcode == FREE)
        states[used] = loads[loaded] if opcode == LOAD else others[used - loaded] ^ latest
        latest = states[used] if uses else latest
        loaded += opcode == LOAD
        used += uses
    return states[:used]
