"""What decides a property's outcomes, beyond its text as written.

These become part of the name under which outcomes are kept. So the texts are frozen: to reword one
would set aside the outcomes of every study that has it.
"""

from enum import StrEnum


class Particular(StrEnum):
    AMBIGUOUS_WORD = "the word"
    """Followed by the word."""
    CONJUNCT_IN_MODEL_TIME = "a conjunct in model time"
    EXACT_ARITHMETIC = "exact arithmetic"
    EXTREME_AT_TIME_ZERO = "min or max at time 0"
    HELPING_EDGE = "an edge that helps must be seen"
    LIMBS = "limbs for"
    """Followed by a digest of the inputs' values."""
    PREMISE_IN_TIME = "whether a premise held in time"
    RESTING_AS_IN_A_TABLE = "inputs rest as in a table"
    TIME_ZERO_BESIDE_AN_INPUT = "time 0 beside an input"
