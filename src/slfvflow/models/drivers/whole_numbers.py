"""Samples are doubles, which hold every whole number only up to 2^53."""

LARGEST_EXACT = 2**53


def rounding_warning(output: str) -> str:
    return (
        f"output '{output}' is a whole number past 2^53, so properties saw it rounded; "
        "have the model subtract an offset, or leave it out of simulator.outputs"
    )


def survives_as_a_double(whole: int) -> bool:
    try:
        return float(whole) == whole
    except OverflowError:
        return False
