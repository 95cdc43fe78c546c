"""Verify a cyber-physical model under millions of scenarios.

The public interface is the command line, the config, the result files, and the names in `__all__`.
Every module in this package is internal and may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"
__all__ = ["Error", "Results", "open_results", "run"]

if TYPE_CHECKING:
    from slfvflow.api import Results, open_results, run
    from slfvflow.support.errors import UserError as Error
else:

    def __getattr__(name: str) -> object:
        """polars and the rest are imported only when they are needed."""
        if name == "Error":
            return import_module("slfvflow.support.errors").UserError
        if name in __all__:
            import_module("slfvflow.support.platforms").require_posix()
            return getattr(import_module("slfvflow.api"), name)
        raise AttributeError(f"module 'slfvflow' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
