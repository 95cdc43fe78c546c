"""What a unit's name means, by pint, with the spellings of Modelica and of spreadsheets."""

import re
import unicodedata
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

MOST_CHARACTERS = 60
BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd")
_PINT_ROOTS = ("gram", "meter", "second", "ampere", "kelvin", "mole", "candela")

_NO_DIMENSION = ("1", "-")
_DEGREES = re.compile(r"(?:°|\b[Dd]eg(?:rees?)?[ _.]?|\bo)\s?([CF])\b")
_FACTOR = re.compile(
    r"(?P<symbol>[^\W\d]+(?:2O)?|[%‰°])(?:(?:\^|\*\*)?(?P<power>[-+]?\d)(?![\d]))?"
)
_BETWEEN_FACTORS = re.compile(r"[ ./*()]*1?[ ./*()]*")
_SPELLINGS = {
    # pint reads "Nm" as a count of yarn, and "kmph" as 1,000 miles an hour.
    **{f"{prefix}Nm": f"{prefix}N*m" for prefix in ("", "m", "k", "M")},
    **{f"{prefix}Ohm": f"{prefix}ohm" for prefix in ("", "m", "k", "M")},
    **dict.fromkeys(("kmph", "kmh", "KPH"), "km/hour"),
    **dict.fromkeys(("rev", "U"), "revolution"),
    "Ns": "N*s",
    "Nms": "N*m*s",
    "Pas": "Pa*s",
    "MPH": "mph",
    "RPM": "rpm",
    "Celsius": "degC",
    "Fahrenheit": "degF",
    "Kelvin": "K",
    "degK": "K",
    "degRk": "degR",
    "°": "degree",
    "%": "percent",
    "‰": "permille",
}
_DIFFER_BY_COUNTRY = ("ton", "gallon", "quart", "pint", "fluid_ounce", "hundredweight", "mil")
_USUAL_PREFIXES = {
    "meter": "pico nano micro milli centi deci kilo",
    "gram": "nano micro milli kilo",
    "second": "pico nano micro milli",
    "liter": "nano micro milli centi deci hecto kilo",
    "newton": "micro milli centi deca kilo mega",
    "pascal": "micro milli hecto kilo mega giga",
    "mole": "nano micro milli kilo",
    "ampere": "pico nano micro milli kilo",
    "volt": "nano micro milli kilo mega",
    "ohm": "micro milli kilo mega giga",
    "hertz": "milli kilo mega giga tera",
    **dict.fromkeys(("watt", "watt_hour", "joule"), "nano micro milli kilo mega giga tera"),
    **dict.fromkeys(("farad", "henry", "coulomb", "siemens", "tesla"), "pico nano micro milli"),
    **dict.fromkeys(("radian", "weber", "ampere_hour", "molar"), "micro milli"),
    **dict.fromkeys(("kelvin", "bar", "torr", "degree", "candela"), "milli"),
    **dict.fromkeys(("meter_Hg", "meter_H2O"), "milli centi"),
    **dict.fromkeys(("poise", "stokes"), "centi"),
    **dict.fromkeys(("volt_ampere", "electron_volt"), "kilo mega giga"),
    **dict.fromkeys(("calorie", "british_thermal_unit", "lux", "meter_per_second"), "kilo"),
    **dict.fromkeys(("revolutions_per_minute", "pound_force_per_square_inch"), "kilo"),
}
"""pint puts any prefix on any unit, so that `mt` is a millitonne and `MBtu` a million Btu."""
_COUNTS_OF_TURNS = ("turn", "revolutions_per_minute", "revolutions_per_second", "hertz")


class BaseUnitForm(NamedTuple):
    """A value in the unit is `factor * value + offset` in base units."""

    powers: tuple[int, ...]
    """Of `BASE_UNITS`."""
    angle: int
    """The power of the radian."""
    factor: Fraction
    offset: Fraction = Fraction(0)
    counts_turns: bool = False
    """Whether it is such as rpm, Hz or 1/min, which all count whole turns."""
    is_difference: bool = False
    """Whether it is such as delta_degC, which converts to any other without an offset."""


def pint_definition(name: str) -> BaseUnitForm | None:
    """None for a name that is unknown, has several meanings, or is on a logarithmic scale."""
    if len(name) > MOST_CHARACTERS:
        return None
    try:
        return _from_pint(_for_pint(name))
    except Exception:  # pint's parser raises errors of many kinds.
        return None


def is_name_of_a_unit(word: str) -> bool:
    """Also of one that is refused for having several meanings, as `ton` is."""
    if len(word) > MOST_CHARACTERS:
        return False
    return word in _SPELLINGS or bool(_registry().parse_unit_name(word))


def are_one_unit(name: str, other: str) -> bool:
    """As `°C` and `degC` are."""
    if name == other:
        return True
    first, second = pint_definition(name), pint_definition(other)
    if not (first and second) or (first.powers, first.factor) != (second.powers, second.factor):
        return False
    has_no_offset = first.is_difference or second.is_difference
    return first.angle == second.angle and (has_no_offset or first.offset == second.offset)


def are_of_one_dimension(name: str, other: str) -> bool:
    first, second = pint_definition(name), pint_definition(other)
    return bool(first and second and first.powers == second.powers)


def _for_pint(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).strip()
    if text in _NO_DIMENSION:
        return "dimensionless"
    text = _DEGREES.sub(r"deg\1", text).replace("\N{MINUS SIGN}", "-")
    text = re.sub("[·\N{DOT OPERATOR}]", ".", text)
    if not _is_product_of_units(text):
        raise ValueError("not a product of units")
    text = _FACTOR.sub(_spelled_out, text).replace(".", "*")
    return f"1{text}" if text.startswith("/") else text


def _is_product_of_units(text: str) -> bool:
    gap_start = 0
    for factor in _FACTOR.finditer(text):
        if not _BETWEEN_FACTORS.fullmatch(text, gap_start, factor.start()):
            return False
        gap_start = factor.end()
    return bool(_BETWEEN_FACTORS.fullmatch(text, gap_start))


def _spelled_out(factor: re.Match[str]) -> str:
    symbol = _SPELLINGS.get(factor["symbol"], factor["symbol"])
    return f"({symbol})**({factor['power']})" if factor["power"] else f"({symbol})"


def _from_pint(text: str) -> BaseUnitForm | None:
    registry = _registry()
    named = dict(registry.parse_units_as_container(text))
    parsed = [registry.parse_unit_name(name)[0] for name in named]
    for prefix, plain_name, _ in parsed:
        if prefix and prefix not in _USUAL_PREFIXES.get(plain_name, "").split():
            return None
    plain_names = {plain_name for _, plain_name, _ in parsed}
    if plain_names.intersection(_DIFFER_BY_COUNTRY):
        return None
    # What 0 becomes is the offset. 1 then gives the factor, and 2 shows if the scale is linear.
    zero, one, two = (registry.Quantity(Fraction(n), text).to_root_units() for n in range(3))
    factor = one.magnitude - zero.magnitude
    roots = dict(one.unit_items())
    is_linear = two.magnitude - one.magnitude == factor
    if not is_linear or roots.keys() - {*_PINT_ROOTS, "radian"}:
        return None
    if any(power != int(power) for power in roots.values()):
        return None
    powers = tuple(int(roots.get(root, 0)) for root in _PINT_ROOTS)
    in_kilograms = Fraction(factor) / Fraction(1000) ** powers[0]
    counts_turns = bool(plain_names.intersection(_COUNTS_OF_TURNS)) or named == {"minute": -1}
    angle = int(roots.get("radian", 0))
    is_difference = any(name.startswith("delta_") for name in plain_names)
    offset = Fraction(zero.magnitude)
    return BaseUnitForm(powers, angle, in_kilograms, offset, counts_turns, is_difference)


@cache
def _registry() -> Any:
    import pint  # With its definitions, it takes most of a second.

    return pint.UnitRegistry(non_int_type=Fraction)
