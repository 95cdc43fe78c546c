"""Decode a text file as it streams by, counting its lines."""

import codecs
import io
import logging
import re
from pathlib import Path

from slfvflow.config.document import declared_encoding
from slfvflow.scenarios.table.places import row_error
from slfvflow.support.errors import UserError

MOST_LINE_CHARACTERS = 10_000_000

_UNDECODED = re.compile("[\udc80-\udcff]")
_DECODED_BEYOND_ASCII = re.compile("[^\x00-\x7f\udc80-\udcff]")
# Other code pages, read as Windows-1252, give rare symbols or whole words of accented letters.
_NOT_WESTERN = re.compile(
    "[^\x00-\x7f\xc0-\xff\xa0°µ±²§€ŒœŠšŽž\u2013\u2014\u2018\u2019\u201c\u201d\u201e]"
    "|[ÐðÝýÞþ]|[\xc0-\xff]{3}|[^\x00-\x7f]{4}"
)
_NAME_IT = "set table_options.encoding, as in cp1250, cp1251 or shift_jis, or save it as UTF-8"

codecs.register_error("slfvflow.mark", lambda error: ("\udcff", error.end))


class Text:
    """Whole lines, each ended by a line feed whatever ended it in the file."""

    def __init__(self, stream: io.BufferedReader, path: Path, encoding: str | None) -> None:
        self.path = path
        self.lines_read = 0
        self._unread = io.StringIO()
        self._encoding = declared_encoding(stream.peek(4)) or encoding
        self._seen_utf8 = self._seen_legacy = False
        errors = "slfvflow.mark" if self._encoding else "surrogateescape"
        self._stream = io.TextIOWrapper(stream, self._encoding or "utf-8", errors)

    def read(self, characters: int = 0) -> str:
        """That many characters and the rest of the line: by default, one line. "" at the end."""
        if again := self._unread.read(characters) + self._unread.readline():
            self.lines_read += again.count("\n")
            return again
        try:
            text, rest = self._stream.read(characters), self._stream.readline(MOST_LINE_CHARACTERS)
        except UnicodeError as error:
            raise UserError(f"{self.path}: is not {self._encoding} text: {error}") from None
        text += rest
        if (zero := text.find("\0")) >= 0:
            raise self._error(text, zero, "holds a zero byte, so this is neither text nor Parquet")
        if len(rest) == MOST_LINE_CHARACTERS:
            cause = f"is longer than the limit of {MOST_LINE_CHARACTERS:,} characters"
            raise self._error(text, len(text) - 1, cause)
        if not text.isascii():
            # Files that were joined keep their byte-order marks.
            text = self._decoded(text).replace("\ufeff", "") or "\n"
        if text and not text.endswith("\n"):
            text += "\n"
        self.lines_read += text.count("\n")
        return text

    def unread(self, lines: str) -> None:
        """Put back the lines that were read last."""
        self._unread = io.StringIO(lines + self._unread.read())
        self.lines_read -= lines.count("\n")

    def _decoded(self, text: str) -> str:
        undecoded = _UNDECODED.search(text)
        if self._encoding:
            if undecoded:
                raise self._error(text, undecoded.start(), f"is not valid {self._encoding} text")
            return text
        utf8 = _DECODED_BEYOND_ASCII.search(text)
        self._seen_utf8 |= bool(utf8)
        if self._seen_utf8 and (stray := undecoded or (utf8 if self._seen_legacy else None)):
            cause = f"the file is not UTF-8 throughout; {_NAME_IT}"
            raise self._error(text, stray.start(), cause)
        return self._as_western(text) if undecoded else text

    def _as_western(self, text: str) -> str:
        text = text.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        if odd := _NOT_WESTERN.search(text):
            raise self._error(text, odd.start(), f"is not UTF-8; {_NAME_IT}")
        if not self._seen_legacy:
            self._seen_legacy = True
            logging.getLogger(__name__).warning(
                "%s: is not UTF-8, and was read as Windows-1252. If names look wrong, %s.",
                self.path,
                _NAME_IT,
            )
        return text

    def _error(self, text: str, position: int, cause: str) -> UserError:
        return row_error(self.path, self.lines_read + text.count("\n", 0, position) + 1, cause)
