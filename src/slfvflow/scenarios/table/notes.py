"""What the run tells the user about how a table was read."""

import logging

_MOST_NAMED = 5


class ImportNotes:
    """The guesses and conversions, in one sentence for each kind however many files there are."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, subject: str = "") -> None:
        """`sentence` may have a `{}`, for all the subjects that it is added with."""
        self._subjects.setdefault(sentence, {})[subject] = None

    def sentences(self) -> list[str]:
        return [sentence.format(_listed(list(each))) for sentence, each in self._subjects.items()]


def _listed(subjects: list[str]) -> str:
    if len(subjects) > _MOST_NAMED:
        return f"{', '.join(subjects[:_MOST_NAMED])} and {len(subjects) - _MOST_NAMED:,} more"
    *others, last = subjects
    return f"{', '.join(others)} and {last}" if others else last


def warn(where: object, text: str, *values: object) -> None:
    """`values` fill the `%s` of `text`, which must be a constant.

    The summary shows only the first few warnings that have the same `text`.
    """
    logging.getLogger(__name__).warning("%s: warning: " + text, where, *values)
