"""One run of a study at a time. The lock lasts until its file is closed or its holders die."""

import os
from typing import IO

from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.support.locks import lock


def lock_study(results: ResultsFolder) -> IO[str]:
    """At the start of a run."""
    if not (file := try_to_lock_study(results)):
        raise UserError(f"{results.folder}: another run of this study is still going")
    os.utime(file.fileno())  # Its time is when the run began.
    return file


def try_to_lock_study(results: ResultsFolder) -> IO[str] | None:
    results.lock.parent.mkdir(parents=True, exist_ok=True)
    file = results.lock.open("a")
    if lock(file, wait=False):
        return file
    file.close()
    return None
