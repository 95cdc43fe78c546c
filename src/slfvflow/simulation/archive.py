"""Which journals belong to a study as it now stands."""

from slfvflow.config.digests import ModelSettings, PropertySettings
from slfvflow.models.validation import ModelCheck
from slfvflow.results.folder import Results
from slfvflow.results.records import Plan
from slfvflow.simulation.progress import Journals
from slfvflow.support.files import digest


def open_journals(results: Results, model: ModelSettings, properties: PropertySettings) -> Journals:
    check = ModelCheck.read(results.check)
    # Outcomes from native snapshots are void once a stricter check has rejected those.
    facts = [model.behaviour(), check.outputs, "native" in check.trusted, properties.digest()]
    return Journals(results.journals, digest([*facts, Plan.read(results.plan).digest]))
