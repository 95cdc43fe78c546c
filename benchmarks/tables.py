"""Sort and plan shuffled tables of 100-step scenarios through the workflow, in 2 GB.

usage: python benchmarks/tables.py [wide] [long]
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from harness import result, run_study

CONFIG = {
    "scenarios": {"table": "t.parquet", "horizon": 100, "table_options": {"sort_memory_mb": 2000}},
    "campaigns": {"slices": 128},
}


def main(layout: str, count: int) -> None:
    with TemporaryDirectory() as scratch:
        make = [sys.executable, Path(__file__).with_name("make_table.py"), f"{scratch}/t.parquet"]
        subprocess.run([*make, "--scenarios", str(count), "--layout", layout], check=True)
        usage = run_study(Path(scratch), CONFIG)
        plan = result(Path(scratch), "plan.json")
    assert (plan["scenarios"], plan["steps"]) == (count, plan["shortest_steps"])
    balance = plan["longest_slice_steps"] * plan["slices"] / plan["steps"]
    print(
        f"{layout}, {count:,} scenarios: {usage}, longest slice {balance:.3f} of the mean",
        flush=True,
    )


if __name__ == "__main__":
    for layout in sys.argv[1:] or ["wide", "long"]:
        for count in (2_000_000, 20_000_000):
            main(layout, count)
