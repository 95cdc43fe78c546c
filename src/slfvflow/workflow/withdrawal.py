"""A run that fails or is refused must leave no earlier verdict for a CI to take as its own."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from slfvflow.config.document import Document
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.support.files import write_text
from slfvflow.workflow.stages import stages_from
from slfvflow.workflow.staleness import Stale, StaleCause, remove_stale
from slfvflow.workflow.study_lock import try_to_lock_study

_NAME = re.compile(r"""^name:\s*["']?([^\n"'#]*\w)""", re.MULTILINE)


def withdraw_verdict(results: ResultsFolder) -> None:
    """With all that was made from it, such as the report."""
    stages = stages_from("verdict")
    remove_stale(results, [Stale(stage, StaleCause.MISSING, None) for stage in stages])


def note_origin(results: ResultsFolder, config: Path) -> None:
    """By this the results are found when the config can no longer be read."""
    write_text(results.origin, str(config.absolute()))


def withdraw_verdict_of(config: Path, overrides: Mapping[str, Any]) -> None:
    """For a config that may be unreadable. The verdict of a run that is still going stays."""
    name = overrides.get("name") or _name_in(config)
    for results in map(ResultsFolder, Path("results").glob("*")):
        with suppress(OSError, ValueError):
            if name:
                is_of_this_config = results.folder.name == str(name)
            else:
                is_of_this_config = results.origin.read_text() == str(config.absolute())
            if is_of_this_config and (study_lock := try_to_lock_study(results)):
                with study_lock:
                    withdraw_verdict(results)


def _name_in(config: Path) -> object:
    with suppress(UserError, AttributeError):
        return Document.read(config).data.get("name")
    with suppress(OSError):
        if found := _NAME.search(config.read_text(errors="replace")):
            return found[1]
    return None
