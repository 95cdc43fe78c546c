"""Which word was meant, where a text is nearly one that a model looks for."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

_ALIKE = 0.8
_LETTER_AS_LABEL = re.compile(r"(?<=[ _-])[A-Za-z]$|(?<=[a-z])[A-Z]$")
"""As in `mode_a` and `modeA`."""


def misspelt_for(text: str, sought: Sequence[str]) -> str | None:
    """`gear1` and `gear2` are alike, and yet no slip. Nor are `mode_a` and `mode_b`."""
    folded, stem = text.casefold(), _LETTER_AS_LABEL.sub("#", text)
    candidates = {
        each.casefold(): each
        for each in sought
        if each.casefold() == folded or _LETTER_AS_LABEL.sub("#", each) != stem
    }
    cutoff = 1.0 if any(map(str.isdigit, text)) else _ALIKE
    alike = get_close_matches(folded, candidates, cutoff=cutoff)
    return candidates[alike[0]] if alike else None
