"""Notice a model's process that keeps growing, so that it is restarted before it is killed."""

from collections.abc import Callable

_MARGIN = 1.5
_SPARE_BYTES = 100_000_000
_SCENARIOS_A_REBUILT_STATE = 10
"""With fewer between two restarts, rebuilding the lost states is a large part of the work."""


class Growth:
    def __init__(self, measure: Callable[[], int], state_bytes: int, most_bytes: int) -> None:
        """`state_bytes` is what all the stored states should take."""
        self._measure, self._state_bytes, self._most_bytes = measure, state_bytes, most_bytes
        self._allowed = self._size = self._since_restart = 0
        self._bytes_a_scenario = 0.0
        self.restarts = 0

    def calls_for_restart(self, scenarios: int, states: int) -> bool:
        """After that many more scenarios, with that many states in memory."""
        before, self._size = self._size, self._measure()
        self._since_restart += scenarios
        if not self._allowed:  # By now the model has loaded and compiled what it needs.
            expected = self._size + self._state_bytes
            self._most_bytes = max(self._most_bytes, expected + _SPARE_BYTES)
            self._allow(int(_MARGIN * expected) + _SPARE_BYTES)
        elif before and scenarios:
            self._bytes_a_scenario = (self._size - before) / scenarios
        if self._size <= self._allowed:
            return False
        if self._since_restart < _SCENARIOS_A_REBUILT_STATE * states:
            self._allow(2 * self._allowed)
        self._size, self._since_restart, self.restarts = 0, 0, self.restarts + 1
        return True

    def at_most(self, scenarios: int) -> int:
        """How many of those may be simulated before the next look."""
        if self._bytes_a_scenario <= 0:
            return scenarios
        room = self._allowed - self._size
        return min(scenarios, 1 + int(room / 2 / self._bytes_a_scenario))

    def _allow(self, size: int) -> None:
        self._allowed = min(size, self._most_bytes)
