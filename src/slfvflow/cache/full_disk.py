"""When the disk fills, a model's recordings make way, so that the study can go on.

Three places notice it, and each ends in `delete_recordings`:

- `Recording._write`, in a write to a recording;
- `SimulationJob._retried_on_a_full_disk`, in any other write of a simulation job;
- `_try_to_free_a_full_disk` of `workflow/runner.py`, after a job of another stage has failed.
"""

import os
from contextlib import suppress

from slfvflow.cache.folders import ModelFolder


def delete_recordings(model_folder: ModelFolder) -> bool:
    """Returns whether there were any, even if it was another job that deleted them."""
    recordings = [path for each in model_folder.partitions() for path in each.recordings()]
    for path in recordings:
        # A file that another job has open keeps its room until it is cut.
        with suppress(FileNotFoundError):
            os.truncate(path, 0)
            path.unlink()
    if recordings:
        model_folder.full_disk.touch()
    return model_folder.full_disk.exists()  # The marker is there if any job found recordings.
