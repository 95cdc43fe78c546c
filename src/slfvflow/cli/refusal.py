"""A run that is refused must leave no earlier verdict for a CI to take as its own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slfvflow.cli.pipeline import try_to_claim
from slfvflow.config.document import Document
from slfvflow.results.folder import Results
from slfvflow.support.errors import UserError
from slfvflow.support.files import write_text

_NAME = re.compile(r"""^name:\s*["']?([^\n"'#]*\w)""", re.MULTILINE)


def note_origin(results: Results, config: Path) -> None:
    """By this the results are found when the config can no longer be read."""
    write_text(results.origin, str(config.absolute()))


def withdraw_answers_to(config: Path, overrides: Mapping[str, Any]) -> None:
    """The answers of a run that is still going are its own, and stay."""
    name = overrides.get("name") or _name_in(config)
    for results in map(Results, Path("results").glob("*")):
        with suppress(OSError, ValueError):
            origin = not name and results.origin.read_text() == str(config.absolute())
            if (origin or results.folder.name == str(name)) and (claim := try_to_claim(results)):
                with claim:
                    results.withdraw_answers()


def _name_in(config: Path) -> object:
    with suppress(UserError, AttributeError):
        return Document.read(config).data.get("name")
    with suppress(OSError, TypeError):
        return _NAME.search(config.read_text(errors="replace"))[1]  # type: ignore[index]
    return None
