"""A folder of results that has a verdict, as a reader finds it later."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Provenance, Verdict
from slfvflow.support.errors import UserError


@dataclass(frozen=True)
class Finished:
    results: ResultsFolder
    verdict: Verdict

    @classmethod
    def at(cls, folder: Path) -> Self:
        results = ResultsFolder(folder)
        if not folder.is_dir():
            raise UserError(f"{folder}: there is no such folder")
        if not results.verdict.exists():
            below = sorted(folder.glob("*/verdict.json")) or sorted(folder.glob("*/*/verdict.json"))
            hint = f"did you mean {below[0].parent}?" if below else "run the study to its end"
            raise UserError(f"{folder}: has no verdict.json; {hint}")
        return cls(results, Verdict.read(results.verdict))

    @property
    def config(self) -> dict[str, Any]:
        return Provenance.read(self.results.provenance).config

    @property
    def scenario_definitions(self) -> dict[str, str]:
        """Those of the scenario file that its properties use. Empty if that is not known."""
        for path in self.results.settings.glob(f"{PropertySettings.NAME}-*.json"):
            with suppress(UserError):
                return PropertySettings.read(path).scenario_definitions
        return {}

    @property
    def outcome_files(self) -> list[Path]:
        if self.verdict.search:
            return [self.results.searched_outcomes]
        return sorted(self.results.outcomes.glob("[0-9]*.parquet"))

    def require(self, path: Path) -> Path:
        if not path.exists():
            raise UserError(
                f"{path}: is missing, as it is in the results of version 0.1; "
                "run the study again to make it"
            )
        return path

    def require_rows(self, rows: int) -> None:
        """With an outcome missing, a failure might be too."""
        if rows != (expected := self.verdict.verified + self.verdict.errors):
            raise UserError(
                f"{self.results.outcomes}: has {rows:,} rows, and the verdict is about "
                f"{expected:,}; run the study again to restore it"
            )
