"""Which journals belong to a study as it now stands."""

from slfvflow.files import digest
from slfvflow.records import Plan
from slfvflow.results import Results
from slfvflow.simulation.check import ModelCheck
from slfvflow.simulation.progress import Journals
from slfvflow.stages.settings import ModelSettings, PropertySettings


def open_journals(results: Results, model: ModelSettings, properties: PropertySettings) -> Journals:
    check = ModelCheck.read(results.check)
    # Outcomes from native snapshots are void once a stricter check has rejected those.
    facts = [model.behaviour(), check.outputs, "native" in check.trusted, properties.digest()]
    return Journals(results.journals, digest([*facts, Plan.read(results.plan).digest]))
