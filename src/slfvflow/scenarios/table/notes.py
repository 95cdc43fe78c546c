"""What the run tells the user about how a table was read."""

import logging

_MOST_NAMED = 5


class ImportNotes:
    """The guesses and conversions, in one sentence for each kind however many files there are."""

    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = {}
        self._earliest: dict[str, tuple[int, str]] = {}

    def add(self, sentence: str, subject: str = "") -> None:
        """`sentence` may have a `{}`, for all the subjects that it is added with."""
        self._subjects.setdefault(sentence, {})[subject] = None

    def add_example(self, sentence: str, place: int, example: str) -> None:
        """The `{}` of `sentence` is for the example that comes first in the table."""
        found = int(place), example
        self._earliest[sentence] = min(found, self._earliest.get(sentence, found))

    def sentences(self) -> list[str]:
        subjects = {sentence: _listed(list(each)) for sentence, each in self._subjects.items()}
        subjects |= {sentence: example for sentence, (_, example) in sorted(self._earliest.items())}
        return [sentence.format(subject) for sentence, subject in subjects.items()]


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
