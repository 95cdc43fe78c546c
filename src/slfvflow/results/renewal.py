"""Put new settings in place, and remove what was made under the old ones.

With those files gone, no option of Snakemake's can make an old result pass for a new one. The
outcomes stay until a new simulation is about to begin.
"""

from collections.abc import Mapping
from pathlib import Path

from slfvflow.config.digests import StudySettings
from slfvflow.results.folder import Results
from slfvflow.results.provenance import provenance_of
from slfvflow.support.files import remove, write_text


def stage_of(settings_file: Path) -> str:
    return settings_file.name.partition("-")[0]


def dependents(results: Results, stage: str) -> list[Path]:
    """All that depends on a stage's settings."""
    answers = [results.audit, *results.answers()]
    simulation = [results.simulated, results.economy, *answers]
    estimate = [results.estimate, results.journal_choice, results.shards, results.jobs_counted]
    estimate += simulation
    validation = [results.check, results.calibration, results.sources, *estimate]
    build = [results.built_fmu, results.built_from, *validation]
    plan = [results.planned, results.plan, results.slices, *estimate]
    return {
        "scenarios": [results.scenarios, results.cuts, *plan, *validation],
        "slice": [results.cuts, *plan],
        "plan": plan,
        "build": build,
        "revision": build,
        "model": validation,
        "properties": estimate,
        "record": estimate,
        "allocation": estimate,
        "simulate": simulation,
        "study": [results.provenance, *answers],
        "sweep": [],
    }[stage]


def renew(results: Results, texts: Mapping[Path, str]) -> None:
    """`texts` has the content of each new settings file."""
    for path, text in texts.items():
        outdated = results.settings.glob(f"{stage_of(path)}-*.json")
        for old in [*reversed(dependents(results, stage_of(path))), *outdated]:
            remove(old)
        write_text(path, text)
        if stage_of(path) == StudySettings.STAGE:
            provenance_of(StudySettings.read(path)).write(results.provenance)
