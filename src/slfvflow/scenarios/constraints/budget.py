"""How far compilation goes before it gives up."""

MOST_STATES = 500_000
MOST_MOVES = 5_000_000
"""Moves of the product, counting once the input values that no constraint tells apart."""
MOST_FINAL_MOVES = 50_000_000
MOST_OPERATIONS = 40_000_000


class TooLargeError(Exception):
    """A limit was passed. The message names it."""


class Budget:
    """Bounds the time spent compiling, counted in operations so that every machine agrees."""

    def __init__(self) -> None:
        self._spent = 0

    def renew(self) -> None:
        self._spent = 0

    def spend(self, operations: int) -> None:
        self._spent += operations
        if self._spent > MOST_OPERATIONS:
            raise TooLargeError(f"{MOST_OPERATIONS:,} operations")
