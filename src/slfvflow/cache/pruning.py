"""Once there is a verdict, delete the work of earlier settings, unless it was costly."""

from collections.abc import Mapping
from pathlib import Path

from slfvflow.cache.folders import Partition
from slfvflow.cache.frames import read_progress
from slfvflow.cache.stored_scenarios import read_extent
from slfvflow.cache.study_cache import SECONDS_WORTH_KEEPING, StudyCache
from slfvflow.support.files import remove


def prune_cache(cache: StudyCache, carried_over: Mapping[str, int]) -> None:
    """`carried_over` has, for each other partition, how many of its scenarios the current one has.

    `ShardCache._carry_over` counts them, as it copies their outcomes and samples.
    """
    _delete_covered_partitions(cache, carried_over)
    for folder in _folders_of_earlier_settings(cache):
        if not _was_costly(folder):
            remove(folder)


def _delete_covered_partitions(cache: StudyCache, carried_over: Mapping[str, int]) -> None:
    for journals in cache.journals.of_other_partitions():
        partition = journals.partition
        if carried_over.get(partition.name) == _scenarios_in(partition):
            remove(journals.folder)
            for recording in partition.recordings():
                remove(recording)


def _folders_of_earlier_settings(cache: StudyCache) -> list[Path]:
    current = cache.journals
    root = cache.folder.parent
    other_models = [folder for folder in root.glob("*") if folder != cache.folder]
    other_partitions = [other.partition.folder for other in current.of_other_partitions()]
    other_properties = [each.folder for each in current.partition.all_journals() if each != current]
    return [*other_models, *other_partitions, *other_properties]


def _scenarios_in(partition: Partition) -> int:
    extents = (read_extent(partition, shard) for shard in partition.begun_shards())
    return sum(extent.scenarios for extent in extents if extent)


def _was_costly(folder: Path) -> bool:
    """Journals hold the time of simulating, even where they were judged from a recording."""
    seconds = 0.0
    for path in folder.rglob("*.journal"):
        seconds += read_progress(path).seconds
        if seconds > SECONDS_WORTH_KEEPING:
            return True
    return False
