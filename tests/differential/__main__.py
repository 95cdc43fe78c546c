"""Hold slfvflow to the reference for a while: `PYTHONPATH=tests python -m differential 3600`."""

import argparse
import itertools
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from differential.trial import Disagreement, run_trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, help="no seed but the first starts after this long")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    options = parser.parse_args()

    root = Path(tempfile.mkdtemp(prefix="differential-"))
    deadline = time.monotonic() + options.seconds
    counts, disagreeing = Counter(), []
    for seed in itertools.count(options.seed):
        folder = root / str(seed)
        try:
            counts += run_trial(seed, folder)
        except Exception as error:
            is_crash = not isinstance(error, Disagreement)
            print(f"seed {seed}: {traceback.format_exc()}" if is_crash else error)
            print(f"  see {folder}", flush=True)
            disagreeing.append(seed)
        else:
            shutil.rmtree(folder)
        if time.monotonic() > deadline:
            break

    print(f"Seeds {options.seed} to {seed}: {len(disagreeing)} disagreed {disagreeing}.")
    print("The others had", ", ".join(f"{count:,} {name}" for name, count in counts.items()))
    if not disagreeing:
        root.rmdir()
    return 1 if disagreeing else 0


if __name__ == "__main__":
    sys.exit(main())
