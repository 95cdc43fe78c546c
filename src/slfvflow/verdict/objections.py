"""Why no verdict can be drawn from a study's outcomes, whatever they are."""

from dataclasses import dataclass

from slfvflow.config.study import Study
from slfvflow.simulation.recheck import ROUNDING
from slfvflow.support.wording import counted
from slfvflow.verdict.audit.audit import Audit
from slfvflow.verdict.inputs import VerdictInputs

_ONE_KIND = "keep every job on one kind of node, as by the Slurm resource `constraint`"


@dataclass(frozen=True)
class Objections:
    audit: Audit
    inputs: VerdictInputs
    study: Study

    def first(self, failed_phrase: str) -> str | None:
        """`failed_phrase` says how many failed, as in "3 of 9 scenarios"."""
        finer = self.inputs.finer_step
        if self.audit.found_only_rounding:
            return (
                f"In the audit, {counted(len(self.audit.disagreements), 'scenario')} differed "
                f"only by rounding. {self._processors()} Set simulator.tolerance to {ROUNDING:g}, "
                f"which keeps the outcomes, or {_ONE_KIND}."
            )
        if disagreements := self.audit.summary.disagreements:
            return (
                f"In the audit, {counted(len(disagreements), 'scenario')} came out differently "
                f"from a fresh start, so no outcome can be trusted. {self._remedy()}"
            )
        if finer and finer.reversal:
            return finer.statement(failed_phrase)
        return None

    def _processors(self) -> str:
        return (
            f"The audit ran on another kind of processor, {self.audit.processor}, than the "
            f"simulation did: {' and '.join(self.audit.other_processors)}."
        )

    def _remedy(self) -> str:
        if self.audit.other_processors:
            return (
                f"{self._processors()} The cause may be rounding that grew, or the snapshots: "
                f"{_ONE_KIND}, and run with --fresh."
            )
        if self.inputs.snapshots == "replay":
            return "No state was restored, so the model may not be deterministic."
        if self.study.simulator and self.study.simulator.snapshots == "auto":
            return "The next run takes a safer kind of snapshot."
        return "Set simulator.snapshots to auto, or to a safer kind."
