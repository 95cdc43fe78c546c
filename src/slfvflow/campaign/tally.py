"""What a campaign asks of a simulator."""

from typing import NamedTuple

from slfvflow.campaign.commands import FREE, STORE, Block
from slfvflow.support.arrays import Bytes
from slfvflow.support.kernels import kernel


class Tally(NamedTuple):
    steps: int = 0
    runs: int = 0
    stores: int = 0
    loads: int = 0
    outputs: int = 0
    held: int = 0
    peak_memory: int = 0

    def plus(self, block: Block) -> "Tally":
        stores, frees, peak = memory_use(block.opcodes)
        return Tally(
            steps=self.steps + int(block.run_steps.sum()),
            runs=self.runs + len(block.run_steps),
            stores=self.stores + stores,
            loads=self.loads + len(block.states) - stores - frees,
            outputs=self.outputs + len(block.ranks),
            held=self.held + stores - frees,
            peak_memory=max(self.peak_memory, self.held + peak),
        )


@kernel
def memory_use(opcodes: Bytes) -> tuple[int, int, int]:
    """The STOREs, the FREEs, and the most by which the first ever outnumber the second."""
    stores = frees = peak = 0
    for opcode in opcodes:
        stores += opcode == STORE
        frees += opcode == FREE
        peak = max(peak, stores - frees)
    return stores, frees, peak
