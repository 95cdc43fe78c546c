"""When the disk fills, a model's recordings make way, so that the study can go on."""

import os
from contextlib import suppress

from slfvflow.cache.folders import ModelFolder


def drop_recordings(model_folder: ModelFolder) -> bool:
    """Returns whether there were any, even if it was another job that dropped them."""
    recordings = [path for each in model_folder.partitions() for path in each.recordings()]
    for path in recordings:
        # A file that another job has open keeps its room until it is cut.
        with suppress(FileNotFoundError):
            os.truncate(path, 0)
            path.unlink()
    if recordings:
        model_folder.full_disk.touch()
    return model_folder.full_disk.exists()
