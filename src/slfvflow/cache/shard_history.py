"""The ways in which earlier runs have split today's slices into shards."""

from dataclasses import dataclass
from functools import cached_property

from slfvflow.cache.folders import Journals, Partition, name_of
from slfvflow.cache.stored_scenarios import StoredInputs
from slfvflow.cache.study_cache import StudyCache

_LEAST_SHARE_OF_WANTED = 0.5


@dataclass(frozen=True)
class ShardHistory:
    unsplit: StudyCache
    """With a shard for each slice."""
    slices: int

    def shard_count(self, wanted: int) -> int:
        """Other shards would mean copying the journals, so those in use stay if they will do."""
        most_in_use = max(self._counts_with_work, default=0)
        return most_in_use if most_in_use >= _LEAST_SHARE_OF_WANTED * wanted else wanted

    def cache_for(self, shards: int) -> StudyCache:
        """Its folder is ready for use."""
        cache, unsplit = self._split_into(shards), self.unsplit.journals.partition
        if shards > self.slices:
            cache.model_folder.add_to_history("shards", f"{unsplit.name}-{shards}")
            StoredInputs.read(unsplit.inputs).write(cache.journals.partition.inputs)
        return cache

    def scenarios_done(self) -> int:
        """About how many need no simulation, as they have an outcome or a recording."""
        useful = []
        for count in self._counts_with_work:
            journals = self._split_into(count).journals
            partition = journals.partition
            useful += partition.all_journals() if partition.is_recorded() else [journals]
        return max((journals.total().done for journals in useful), default=0)

    def _split_into(self, shards: int) -> StudyCache:
        if shards == self.slices:
            return self.unsplit
        journals, order = self.unsplit.journals, self.unsplit.order
        partition = Partition(self.unsplit.model_folder, name_of(journals.partition.name, shards))
        return StudyCache(Journals(partition, journals.properties), name_of(order, shards))

    @cached_property
    def _counts_with_work(self) -> list[int]:
        counts = [self.slices]
        for noted in self.unsplit.model_folder.history("shards"):
            partition, _, count = noted.partition("-")
            if partition == self.unsplit.journals.partition.name:
                counts.append(int(count))
        return [n for n in counts if self._split_into(n).journals.partition.begun_shards()]
