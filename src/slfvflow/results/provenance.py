"""`provenance.json`: what it takes to reproduce a study."""

import platform
import re
from datetime import UTC, datetime
from importlib import metadata

from slfvflow.config.digests import StudySettings
from slfvflow.results.folder import Results
from slfvflow.results.records import Provenance


def write_provenance(results: Results, settings: StudySettings) -> None:
    required = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("slfvflow") or []]
    versions = {name: metadata.version(name) for name in ["slfvflow", *required]}
    Provenance(
        config=settings.study.model_dump(mode="json", exclude={"sweep"}),
        checksums={str(path): checksum for path, checksum in settings.files.items()},
        versions={"python": platform.python_version(), **versions},
        platform=platform.platform(),
        written=datetime.now(UTC).isoformat(timespec="seconds"),
    ).write(results.provenance)
