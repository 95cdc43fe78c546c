"""Say why a model failed, in one line that is the same on every run."""

import re
import sysconfig
import traceback
from pathlib import Path

from slfvflow.models.drivers.base import Failure

_MOST_CHARACTERS = 300
_LIBRARIES = (str(Path(__file__).parents[2]), *sysconfig.get_paths().values(), "<")
_ADDRESS = re.compile(r"( at)? 0x[0-9a-fA-F]{8,}")


def describe(error: BaseException) -> str:
    """With the place in the user's code, and with no memory addresses."""
    text, place = str(error), ""
    if not isinstance(error, Failure):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
        for frame, line in traceback.walk_tb(error.__traceback__):
            if not frame.f_code.co_filename.startswith(_LIBRARIES):
                place = f" ({Path(frame.f_code.co_filename).name}, line {line})"
    text = _ADDRESS.sub("", " ".join(text.split()))
    return text[:_MOST_CHARACTERS] + place
