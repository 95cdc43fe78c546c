"""A hint to the processor, which only compiled code can give."""

from typing import Any

from numpy.typing import NDArray


def prefetch(array: NDArray[Any], index: int) -> None:
    """Hint that `array[index]` will be read soon. An index out of range does no harm."""
