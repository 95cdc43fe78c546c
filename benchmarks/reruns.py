"""What a changed property costs, on a model whose step takes 1 ms.

usage: python benchmarks/reruns.py
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from harness import result, run_study, slow_study


def main(folder: Path) -> None:
    study = slow_study(horizon=11, slices=8)
    print(f"first run: {run_study(folder, study, 'verify')}")
    simulated = result(folder, "plan.json")["steps"] * 0.001
    size = sum(path.stat().st_size for path in folder.rglob("*.recording"))
    estimated = result(folder, "estimate.json")["recording_bytes"]
    print(f"  steps {simulated:.1f} s; recording {size:,} bytes, estimated at {estimated:,}")
    changes = {
        "a changed property": {"properties": {"bounded": "always(y < 2.5)"}},
        "other slices": {"campaigns": {"slices": 5}},
    }
    for label, change in changes.items():
        usage = run_study(folder, study := study | change, "verify")
        assert result(folder, "verdict.json")["verified"] == 3**11
        print(f"{label}: {usage}; {usage.cpu_seconds / simulated:.1%} of the steps' time")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
