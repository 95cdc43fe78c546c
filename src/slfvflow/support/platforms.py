"""The operating systems on which slfvflow runs."""

import sys
from importlib.util import find_spec

from slfvflow.support.errors import UserError


def require_posix() -> None:
    """Call it before importing the rest, which would fail with an ImportError."""
    if sys.platform == "win32" or not find_spec("fcntl"):
        raise UserError("slfvflow does not run on Windows itself; install and run it inside WSL")
