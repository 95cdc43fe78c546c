"""Whether a name that has no known unit may yet hold one, as `T_degC` and `[degC] T` do.

No list has every spelling of a unit. So a sign or an abbreviation is in doubt unless it is known to
be ordinary, and a longer word is in doubt if it is any unit's name.
"""

import re
import unicodedata

from slfvflow.models.drivers.fmu.unit_names import (
    are_of_one_dimension,
    are_one_unit,
    is_name_of_a_unit,
)

_LONGEST_ABBREVIATION = 3
_ORDINARY = re.compile(
    "abs|acc|act|add|aft|air|alt|amb|and|ang|arm|at|aux|avg|bat|bus|cab|car|cmd|cur|dc|ac|dem|des"
    "|dir|dot|ego|end|eng|env|err|est|ext|fan|fl|for|fr|fwd|gap|gas|gen|hi|hot|ice|in|inl|int|key"
    "|lat|lhs|lim|lo|lon|low|max|mid|min|mot|net|new|nom|of|off|oil|old|on|out|pos|pwm|pwr|raw|ref"
    "|rel|req|res|rhs|rl|rot|rr|set|sig|sky|soc|sp|spd|src|sum|sun|sys|tgt|the|tip|tmp|to|top|tot"
    "|trq|up|val|veh|vel|vol|wet|dry|yaw|ctrl|point|cycle|link|hand|drop|rod|grade|gravity"
)
_SOUNDS_LIKE_A_UNIT = re.compile(
    r"deg.*|grad(os|i)?|.*(celsius|centigrade|fahrenheit|per(cent|mil|sec|min|hour)|prozent).*"
    r"|(psi|bar|[km]pa)(a|g|d|abs)|(kilo|mega|milli|thousand|million).*|perc|[^aeiouy]{4,}"
)
_NAMES_A_UNIT = re.compile(r"tons?|gal(lons?)?|pct|.*(deg[cf]|celsius|fahrenheit|kmh|[km]ph|rpm)")
_MISLEADING_LETTERS = {"c": "K", "f": "K", "r": "K", "g": "m/s2"}
"""Each may stand for a unit of this dimension, which is not that of its symbol."""
_INDEX = re.compile(r"\[[0-9, ]+\]|\([0-9, ]+\)")
_EMPTY_BRACKETS = re.compile(r"[(\[{] *[)\]}]")
_SIGN_OF_A_UNIT = re.compile(
    r"[^\w .,:#&+-]| (in|en) +\w|[_ ]per[_ ]|[x_ ]10{2,}(?!\d)|[_ ]m[23](?![^\W_])|\de-?\d"
)
_WORD = re.compile(r"[^\W\d_]+(?:2O)?")  # as in H2O
_PREFIXED = r"[kmh](?:Pa|Hz|Nm|Wh|[WVAJN])(?![a-z])"
_HUMP = re.compile(rf"(?<=[a-z])(?={_PREFIXED})|(?<=[a-z]{{2}})(?=[A-Z])(?<!(?={_PREFIXED}).)")
"""Between the words of `tempF`, and of `powerkW`."""


def may_hold_another_unit(title: str, variable: str, unit: str) -> bool:
    """Whether `title`, beside the name of the `variable` in `unit`, may name another unit."""
    if title.casefold() == variable.casefold():
        return False
    text = _INDEX.sub("", unicodedata.normalize("NFKC", title))
    text = _EMPTY_BRACKETS.sub("", _without_unit(text, unit))
    if _SIGN_OF_A_UNIT.search(text):
        return True
    own_words = {word.casefold() for word in _words(variable) if len(word) > 1}
    first, *later = _words(text) or [""]
    # The first word is mostly the quantity, where `m` is a mass and no metre.
    if len(first) > 1 and first.casefold() not in own_words and _starts_with_a_rival(first, unit):
        return True
    left_over = [word for word in later if word.casefold() not in own_words]
    letters = [word for word in left_over if len(word) == 1]
    is_a_quotient = len(letters) > 1 and all(map(is_name_of_a_unit, letters))  # as in `q_l_s`
    return is_a_quotient or any(_may_be_another_unit(word, unit) for word in left_over)


def _without_unit(text: str, unit: str) -> str:
    """`m/s` may be written `m_s` or `mps`."""
    spellings = "|".join(re.escape(unit.replace("/", mark)) for mark in ("/", "_", "p", "_per_"))
    return re.sub(rf"(?: in +|(?<=[ _(\[{{]))(?:{spellings})(?=$|[)\]}}])", "", text)


def _words(text: str) -> list[str]:
    return _WORD.findall(_HUMP.sub(" ", text))


def _starts_with_a_rival(first_word: str, unit: str) -> bool:
    """As `rpm` does, and `TdegC`, in which a unit follows the quantity's letter."""
    if are_one_unit(first_word, unit):
        return False
    after_letter = first_word[1:]
    has_capital = len(after_letter) > 2 and not after_letter.islower()
    if has_capital and _is_rival(after_letter, unit):
        return True
    return _is_rival(first_word, unit) or bool(_NAMES_A_UNIT.fullmatch(first_word.lower()))


def _is_rival(word: str, unit: str) -> bool:
    """Whether it is another unit of the same dimension, in this case or another."""
    if are_one_unit(word, unit):
        return False
    spellings = (word, word.lower(), word.upper(), word.capitalize())
    return any(are_of_one_dimension(each, unit) for each in spellings)


def _may_be_another_unit(word: str, unit: str) -> bool:
    lower = word.lower()
    if are_one_unit(word, unit):
        return False
    if _is_rival(word, unit):
        return True
    if len(word) == 1:
        meant = _MISLEADING_LETTERS.get(lower)
        return are_of_one_dimension(meant, unit) if meant else not word.isascii()
    if _ORDINARY.fullmatch(lower):
        return False
    if len(word) <= _LONGEST_ABBREVIATION or _SOUNDS_LIKE_A_UNIT.fullmatch(lower):
        return True
    return bool(_NAMES_A_UNIT.fullmatch(lower)) or any(map(is_name_of_a_unit, (word, lower)))
