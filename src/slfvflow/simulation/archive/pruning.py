"""Once there is a verdict, remove the work of earlier settings, unless it was costly."""

from collections.abc import Mapping
from pathlib import Path

from slfvflow.simulation.archive.folders import DIGEST, Journals
from slfvflow.simulation.archive.frames import read_progress
from slfvflow.simulation.archive.stored_slice import read_bounds
from slfvflow.support.files import remove

_SECONDS_WORTH_KEEPING = 600


def prune_archives(journals: Journals, carried_over: Mapping[str, int], recording: bool) -> None:
    """`carried_over` has, for each other slicing, how many of its scenarios are still wanted."""
    archive, slicing = journals.archive, journals.slicing
    for other in journals.of_other_slicings():
        bounds = (read_bounds(other.slicing, number) for number in other.slicing.stored())
        if carried_over.get(other.slicing.name) == sum(each.scenarios for each in bounds if each):
            for copied in [other.folder, *other.slicing.recordings() * recording]:
                remove(copied)

    others = {*archive.folder.parent.glob("*"), *archive.folder.glob(DIGEST)}
    others |= {each.folder for each in journals.of_other_properties()}
    for folder in others - {archive.folder, slicing.folder}:
        if not _is_costly(folder):
            remove(folder)


def _is_costly(folder: Path) -> bool:
    seconds = 0.0
    for path in folder.rglob("*.journal"):
        if (seconds := seconds + read_progress(path).seconds) > _SECONDS_WORTH_KEEPING:
            return True
    return False
