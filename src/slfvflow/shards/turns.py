"""Simulators that disturb each other work one at a time, across all the jobs of a study."""

from collections.abc import Iterator
from contextlib import contextmanager

from slfvflow.cache.study_cache import StudyCache
from slfvflow.results.records import Sharing
from slfvflow.support.locks import lock


@contextmanager
def turn_of_the_model(sharing: Sharing, cache: StudyCache) -> Iterator[None]:
    """Wait until no other process has the model, if validation found that none may."""
    if sharing != "alone":
        yield
        return
    with (cache.folder / "turn").open("a") as file:
        lock(file, wait=True)
        yield
