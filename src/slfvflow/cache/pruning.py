"""Once there is a verdict, delete earlier work that has been copied, or that was cheap."""

from collections.abc import Mapping
from pathlib import Path

from slfvflow.cache.folders import Partition
from slfvflow.cache.frames import read_progress
from slfvflow.cache.stored_scenarios import read_extent
from slfvflow.cache.study_cache import SECONDS_WORTH_KEEPING, StudyCache
from slfvflow.support.files import remove


def prune_cache(cache: StudyCache, carried_over: Mapping[str, int]) -> None:
    """`carried_over` has, for each earlier partition, how many scenarios this run took from it."""
    for journals in cache.journals.of_other_partitions():
        if _was_carried_over(journals.partition, carried_over):
            remove(journals.folder)
            for recording in journals.partition.recordings():
                remove(recording)
    for folder in _folders_of_earlier_work(cache):
        if not _was_costly(folder):
            remove(folder)


def _was_carried_over(earlier: Partition, carried_over: Mapping[str, int]) -> bool:
    """Whether this run took from `earlier` every scenario of the shards that it had begun.

    `ShardCache._carry_over` takes a scenario by copying any samples and outcome that it has, and
    counts it. One whose outcome no longer holds does not count.
    """
    extents = (read_extent(earlier, shard) for shard in earlier.begun_shards())
    begun_scenarios = sum(extent.scenarios for extent in extents if extent)
    return carried_over.get(earlier.name) == begun_scenarios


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
