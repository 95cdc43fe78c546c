"""Choose the shards, and with them the journals that the simulation fills."""

from dataclasses import dataclass
from functools import cached_property

from slfvflow.simulation.archive.folders import NAME_LENGTH, Journals, Slicing
from slfvflow.support.files import digest


@dataclass(frozen=True)
class Shardings:
    """The ways in which earlier runs have split today's slices."""

    whole: Journals
    """Those of the slices unsplit."""
    slices: int

    def choose(self, wanted: int) -> int:
        """Other shards would mean copying the journals, so those in use stay if they will do."""
        finest = max(self._begun, default=0)
        if 2 * finest >= wanted:
            return finest
        if wanted > self.slices:
            self.whole.archive.note_use("shards", f"{self.whole.slicing.name}-{wanted}")
        return wanted

    def journals(self, shards: int) -> Journals:
        if shards == self.slices:
            return self.whole
        whole = self.whole
        slicing = Slicing(whole.archive, digest([whole.slicing.name, shards])[:NAME_LENGTH])
        return Journals(slicing, whole.properties, digest([whole.order, shards])[:NAME_LENGTH])

    def scenarios_done(self) -> int:
        """About how many need no simulation, as they have an outcome or a recording."""
        useful = []
        for journals in map(self.journals, self._begun):
            useful.append(journals)
            if len(journals.slicing.recordings()) >= len(journals.slicing.stored()):
                useful += journals.of_other_properties()
        return max((journals.total().done for journals in useful), default=0)

    @cached_property
    def _begun(self) -> list[int]:
        """The numbers of shards under which any work lies."""
        marks = (mark.partition("-") for mark in self.whole.archive.used("shards"))
        counts = [int(count) for name, _, count in marks if name == self.whole.slicing.name]
        return [count for count in (self.slices, *counts) if self.journals(count).slicing.stored()]
