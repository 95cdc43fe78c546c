"""What only compiled code can do. lowering.py has the machine code of each."""

from typing import Any

from numpy.typing import NDArray


def prefetch(array: NDArray[Any] | int, index: int) -> None:
    """Hint that `array[index]` will be read soon. An address stands for an array of bytes.

    An index out of range does no harm.
    """


def call(function: int, arguments: tuple[Any, ...]) -> int:
    """The `int` that a C function returns. Each argument is a double, or else a 64-bit word."""
    raise TypeError("only a kernel can call a C function by its address")


def peek(address: int, kind: Any) -> float:
    """The number of this numpy type that lies at `address`."""
    raise TypeError("only a kernel can read memory by its address")
