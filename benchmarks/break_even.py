"""From how many scenarios a whole run beats a loop of your own.

usage: python benchmarks/break_even.py

Each study has every sequence of three values, and grows a step at a time until slfvflow wins.
"""

from collections.abc import Callable
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from harness import lag_study, run_study, slow_study
from peers import Search, loop_from_the_start, search_for, timed


def race(
    title: str,
    study_of: Callable[[int], dict[str, Any]],
    peer_for: Callable[[Path, int, str], Search],
    first_horizon: int,
    by_wall_time: bool = False,
) -> None:
    print(f"{title}, in {'wall' if by_wall_time else 'CPU'} time")
    for horizon in count(first_horizon):
        with TemporaryDirectory() as scratch:
            usage = run_study(Path(scratch), study_of(horizon), "verify")
            theirs, finals = timed(peer_for(Path(scratch), horizon, "y"))
        ours = usage.wall_seconds if by_wall_time else usage.cpu_seconds
        print(f"  {len(finals):,} scenarios: {ours:.1f} s against {theirs:.1f} s", flush=True)
        if ours < theirs:
            return


if __name__ == "__main__":
    with TemporaryDirectory() as warm_up:  # It compiles the kernels.
        run_study(Path(warm_up), lag_study(11), "verify")
    race("the almost free FMU, beside the search", lag_study, search_for, 11)
    race("a step of 1 ms, beside a loop that stores no state", slow_study, loop_from_the_start, 6)
    race("a step of 1 ms, beside the search", slow_study, search_for, 8, by_wall_time=True)
