"""The one kind of error that reaches users, as a message with no traceback."""

import errno
import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_MOST_LISTED = 12
FULL_DISK = tuple(map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)))


class UserError(Exception):
    """Bad input or a broken run. The message names the file, the place and the cause."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A phrase that offers the known word nearest to `word`, or else lists the known words."""
    words = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in words}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[nearest[0]]}'?"
    if not words:
        return "there are none to choose from"
    more = ", ..." if len(words) > _MOST_LISTED else ""
    return f"choose from: {', '.join(words[:_MOST_LISTED])}{more}"


def is_full_disk(error: object) -> bool:
    """By its words, since polars passes on no more than those."""
    return any(words in str(error) for words in FULL_DISK)


def is_about_a_file_outside(error: Exception, folder: Path) -> bool:
    if not (isinstance(error, OSError) and isinstance(error.filename, str | Path)):
        return False
    return not Path(error.filename).resolve().is_relative_to(folder.resolve())


def explain(error: Exception) -> str:
    """One message for any error, expected or not."""
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; more slices make each of them smaller"
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Once that is put right, run again to go on."
    return f"a fault in slfvflow: {type(error).__name__}: {error}"
