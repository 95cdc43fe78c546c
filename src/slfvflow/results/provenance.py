"""`provenance.json`: what it takes to reproduce a study."""

import platform
import re
from datetime import UTC, datetime
from importlib import metadata

from slfvflow import __version__
from slfvflow.config.stage_settings import StudySettings
from slfvflow.results.records import Provenance


def provenance_of(settings: StudySettings) -> Provenance:
    required = [re.split(r"[^\w.-]", line)[0] for line in metadata.requires("slfvflow") or []]
    versions = {name: metadata.version(name) for name in required}
    return Provenance(
        config=settings.study.model_dump(
            mode="json", exclude={"sweep": True, "simulator": {"home"}}
        ),
        checksums={str(path): checksum for path, checksum in settings.files.items()},
        versions={"python": platform.python_version(), "slfvflow": __version__, **versions},
        platform=platform.platform(),
        written=datetime.now(UTC).isoformat(timespec="seconds"),
    )
