"""The verdict. It is `pass` only if every planned scenario has a passing outcome."""

from dataclasses import dataclass
from typing import Literal

from slfvflow.config.study import Study
from slfvflow.expressions.syntax import parse
from slfvflow.results.records import Plan, Simulated, SliceTable, Verdict
from slfvflow.simulation.progress import omission_probability
from slfvflow.support.errors import UserError
from slfvflow.support.wording import counted, number
from slfvflow.verdict.audit import Audit
from slfvflow.verdict.survey import Survey


@dataclass(frozen=True)
class Evidence:
    plan: Plan
    slices: SliceTable
    simulated: Simulated
    survey: Survey
    audit: Audit
    study: Study

    def verdict(self, study_digest: str) -> Verdict:
        plan, survey, stopped = self.plan, self.survey, self._stopped()
        omission = omission_probability(
            self.simulated.done, self.slices.scenarios, plan.order, survey.errors
        )
        word, finding = self._judge(stopped is not None)
        return Verdict(
            verdict=word,
            statement=" ".join([finding, *self._caveats(stopped, omission)]),
            scenarios=plan.scenarios,
            verified=survey.passed + survey.failed,
            failed=survey.failed,
            errors=survey.errors,
            omission_probability=omission,
            sampled=plan.sampled,
            population=plan.population,
            stopped=stopped,
            failed_by_property=survey.failed_by_property,
            counterexamples=self.audit.counterexamples,
            causes=survey.causes,
            audit=self.audit.summary,
            cpu_seconds=sum(self.simulated.seconds),
            longest_slice_seconds=max(self.simulated.seconds),
            study_digest=study_digest,
        )

    def _stopped(self) -> Literal["failures", "omission"] | None:
        rows = self.survey.passed + self.survey.failed + self.survey.errors
        complete = self.simulated.done == self.slices.scenarios
        if complete and rows == self.plan.scenarios:
            return None
        if not complete and rows < self.plan.scenarios:
            if self.study.stop.failures and self.survey.failed >= self.study.stop.failures:
                return "failures"
            if self.study.stop.omission:
                return "omission"
        raise UserError(
            f"outcomes/ has {rows:,} rows for {self.plan.scenarios:,} scenarios; "
            "delete that folder and run again to restore it from the journals"
        )

    def _judge(self, stopped: bool) -> tuple[Literal["pass", "fail", "inconclusive"], str]:
        survey, total = self.survey, counted(self.plan.scenarios, "scenario")
        verified = survey.passed + survey.failed
        if disagreements := self.audit.summary.disagreements:
            return "inconclusive", (
                f"In the audit, {counted(len(disagreements), 'scenario')} came out differently "
                "from a fresh start, so no outcome can be trusted. Try other simulator.snapshots."
            )
        if survey.failed:
            among = total if verified == self.plan.scenarios else f"the {verified:,} verified"
            return "fail", f"{survey.failed:,} of {among} violated a property."
        if not survey.failed_by_property:
            return "inconclusive", "The study has no properties, so nothing was verified."
        if survey.errors or stopped:
            return "inconclusive", f"{verified:,} of {total} passed, and none failed."
        return "pass", f"Every property holds in all {total}."

    def _caveats(self, stopped: str | None, omission: float | None) -> list[str]:
        plan, survey, caveats = self.plan, self.survey, []
        if survey.errors:
            caveats.append(f"The model could not finish {counted(survey.errors, 'scenario')}.")
        if stopped:
            left = plan.scenarios - survey.passed - survey.failed - survey.errors
            caveats.append(
                f"The run stopped early by stop.{stopped}, with {counted(left, 'scenario')} "
                "not simulated."
            )
        if stopped and omission is not None and not (survey.failed or survey.errors):
            caveats.append(
                "If one of the study's scenarios fails, the chance that it was missed is at most "
                f"{omission:.3g}."
            )
        if plan.sampled:
            caveats.append(f"The study is only a sample of {number(plan.population)} scenarios.")
        return caveats + [
            f"Property '{name}' may be vacuous: its robustness is infinite in every scenario."
            for name in survey.never_finite
            if survey.passed + survey.failed
            and parse(self.study.properties[name], self.study.scenarios.quantum).can_be_vacuous
        ]
