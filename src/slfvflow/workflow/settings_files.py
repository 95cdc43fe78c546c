"""The settings of the latest run, which lie in `work/settings/`: one file of each kind.

A file is named by a digest of its content, and is an input of the rules that read it. So changed
settings are a new input, whatever the dates of files, and whether or not `.snakemake/` survives.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from slfvflow.config.stage_settings import Settings, StudySettings
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.provenance import provenance_of
from slfvflow.support.errors import UserError
from slfvflow.support.files import remove, write_text

AnySettings = TypeVar("AnySettings", bound=Settings)


def path_of(results: ResultsFolder, settings: Settings) -> Path:
    return results.settings / f"{settings.NAME}-{settings.digest()}.json"


def files_of_kind(results: ResultsFolder, kind: type[Settings]) -> list[Path]:
    return list(results.settings.glob(f"{kind.NAME}-*.json"))


def stored_settings(results: ResultsFolder, kind: type[AnySettings]) -> AnySettings | None:
    """None also if the file is damaged, or was written by another version of slfvflow."""
    for path in files_of_kind(results, kind):
        with suppress(UserError):
            settings = kind.read(path)
            if path == path_of(results, settings):
                return settings
    return None


def store_settings(results: ResultsFolder, texts: Mapping[Path, str]) -> None:
    """Write new files in place of the old. What was made under those must be gone by now."""
    kinds = {kind.NAME: kind for kind in Settings.__subclasses__()}
    for path, text in texts.items():
        kind = kinds[path.name.partition("-")[0]]
        for old in files_of_kind(results, kind):
            remove(old)
        write_text(path, text)
        if kind is StudySettings:
            provenance_of(StudySettings.read(path)).write(results.provenance)
