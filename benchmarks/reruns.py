"""What a changed property costs, on a model whose step takes 1 ms.

usage: python benchmarks/reruns.py
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from harness import lag_study, result, run_study

MODEL = """
import time as clock

class Slow:
    y = 0.0

    def step(self, inputs, time, dt):
        end = clock.thread_time() + 0.001
        while clock.thread_time() < end:
            pass
        self.y += (inputs["u"] - self.y) * dt
        return {"y": self.y}
"""


def main(folder: Path) -> None:
    (folder / "slow.py").write_text(MODEL)
    study = lag_study(horizon=11, slices=8) | {"simulator": {"python": "slow.py:Slow"}}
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
