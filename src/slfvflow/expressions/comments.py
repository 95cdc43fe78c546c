"""Keep a comment from swallowing the part of an expression that follows it."""

import re
from collections.abc import Iterator

_QUOTE_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|/\*.*?\*/|//[^\n]*""", re.DOTALL)
_GOES_ON = re.compile(r"(\b(and|or|implies)\b|&&|\|\||->).*([<>(]|[=!]=)")


def line_comments(text: str) -> Iterator[re.Match[str]]:
    return (found for found in _QUOTE_OR_COMMENT.finditer(text) if found[0].startswith("//"))


def unfolded(text: str, lines: list[str]) -> str | None:
    """`text`, with each `//` comment ending where its line did before YAML joined the `lines`.

    None if the lines cannot be found in the text, as when YAML has replaced escapes.
    """
    if not any(line_comments(text)):
        return text
    end = 0
    for line in filter(None, map(str.strip, lines[:-1])):
        if (start := text.find(line, end)) < 0:
            return None
        end = start + len(line)
        if any(comment.start() < end < comment.end() for comment in line_comments(text)):
            text = f"{text[:end]}\n{text[end:]}"
    return text


def may_hide_a_condition(text: str) -> bool:
    """For text whose lines are no longer known: whether a comment reads as part of a formula."""
    return any(_GOES_ON.search(comment[0]) for comment in line_comments(text))
