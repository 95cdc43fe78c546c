"""An FMU's shared library. A function is looked up only when it is needed."""

import ctypes
import mmap
import re
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import Failure


class MissingFunction(Failure):
    pass


class Library:
    """It stays loaded for all later instances."""

    def __init__(self, path: Path, version: str) -> None:
        """`version` is `fmi2` or `fmi3`."""
        with chdir(path.parent):  # Some find the libraries that they need only from there.
            self._library = ctypes.CDLL(str(path))
        self._version = version
        self._prefixes = [self._own_prefix(path), ""]

    def function(self, name: str) -> Any:
        """Such as `DoStep`. Its arguments are not converted, so give it C values."""
        for prefix in self._prefixes:
            with suppress(AttributeError):
                return self._library[prefix + self._version + name]
        raise MissingFunction(f"the FMU's library has no function {self._version}{name}")

    def _own_prefix(self, path: Path) -> str:
        """Sources that are meant to be linked beside others put one before each name."""
        witness = f"{self._version}ExitInitializationMode"
        if hasattr(self._library, witness):
            return ""
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
            found = re.findall(rb"\0(\w{1,300})%b(?=\0)" % witness.encode(), content)
        prefixes = map(bytes.decode, found)
        return next((each for each in prefixes if hasattr(self._library, each + witness)), "")
