"""Once there is a verdict, delete earlier work that has been copied, or that was cheap."""

from collections.abc import Mapping
from pathlib import Path

from slfvflow.cache.folders import Partition
from slfvflow.cache.frames import read_progress
from slfvflow.cache.stored_scenarios import read_extent
from slfvflow.cache.study_cache import SECONDS_WORTH_KEEPING, StudyCache
from slfvflow.support.files import remove


def prune_cache(cache: StudyCache, scenarios_in_common: Mapping[str, int]) -> None:
    """`scenarios_in_common` is by the name of an earlier partition: see `_is_covered`."""
    for journals in cache.journals.of_other_partitions():
        if _is_covered(journals.partition, scenarios_in_common):
            remove(journals.folder)
            for recording in journals.partition.recordings():
                remove(recording)
    for folder in _folders_of_earlier_work(cache):
        if not _was_costly(folder):
            remove(folder)


def _is_covered(earlier: Partition, scenarios_in_common: Mapping[str, int]) -> bool:
    """Whether the current partition has every scenario of the shards that `earlier` had begun.

    Their samples, and their outcomes for the current properties, have then all been copied. Each
    current shard counted the scenarios that it has in common with `earlier` as it did the copying.
    It counted none if the outcomes no longer hold (`EarlierPartition.outcomes_still_hold`).
    """
    extents = (read_extent(earlier, shard) for shard in earlier.begun_shards())
    begun_scenarios = sum(extent.scenarios for extent in extents if extent)
    return scenarios_in_common.get(earlier.name) == begun_scenarios


def _folders_of_earlier_work(cache: StudyCache) -> list[Path]:
    current = cache.journals
    journals_root = cache.folder.parent
    other_models = [folder for folder in journals_root.glob("*") if folder != cache.folder]
    other_partitions = [other.partition.folder for other in current.of_other_partitions()]
    other_properties = [each.folder for each in current.partition.all_journals() if each != current]
    return [*other_models, *other_partitions, *other_properties]


def _was_costly(folder: Path) -> bool:
    """Journals hold the time of simulating, even where they were judged from a recording."""
    seconds = 0.0
    for path in folder.rglob("*.journal"):
        seconds += read_progress(path).seconds
        if seconds > SECONDS_WORTH_KEEPING:
            return True
    return False
