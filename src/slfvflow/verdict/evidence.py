"""The verdict. It is `pass` only if every planned scenario has a passing outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from slfvflow.config.study import Study
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.results.records import Caveat, Plan, SliceTable, Verdict, Word
from slfvflow.shards.stopping import count_for_bound, omission_probability, quota
from slfvflow.support.errors import UserError
from slfvflow.support.wording import counted, number
from slfvflow.verdict.audit.audit import Audit
from slfvflow.verdict.caveats.gathering import caveats_of
from slfvflow.verdict.inputs import VerdictInputs
from slfvflow.verdict.objections import Objections
from slfvflow.verdict.requirements import RequirementJudge


@dataclass(frozen=True)
class Evidence:
    plan: Plan
    slices: SliceTable
    audit: Audit
    inputs: VerdictInputs
    study: Study

    def verdict(self, study_digest: str) -> Verdict:
        plan, survey, simulated = self.plan, self.inputs.survey, self.inputs.simulated
        stopped, caveats = self._stopped(), caveats_of(self.inputs)
        omission = self._omission_probability()
        word, finding = self._judge(stopped is not None, caveats)
        requirements = RequirementJudge(self.study, self.inputs, survey, caveats, self.audit)
        return Verdict(
            verdict=word,
            statement=" ".join([finding, *self._extent(stopped, omission)]),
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
            cpu_seconds=sum(simulated.seconds),
            longest_slice_seconds=max(simulated.seconds),
            study_digest=study_digest,
            caveats=caveats,
            grid=self.inputs.monitor.grid,
            requirements=requirements.results(word, is_complete=not (stopped or survey.errors)),
        )

    def _omission_probability(self) -> float | None:
        simulated, sizes = self.inputs.simulated, self.slices.scenarios
        quotas = [quota(size, self.study.stop) for size in sizes]
        counted_for_bound = list(
            map(count_for_bound, simulated.done, simulated.first_missing, quotas)
        )
        return omission_probability(
            counted_for_bound, sizes, self.plan.order, self.inputs.survey.errors
        )

    def _stopped(self) -> Literal["failures", "omission"] | None:
        survey = self.inputs.survey
        rows = survey.passed + survey.failed + survey.errors
        complete = self.inputs.simulated.done == self.slices.scenarios
        if complete and rows == self.plan.scenarios:
            return None
        if not complete and rows < self.plan.scenarios:
            if self.study.stop.failures and survey.failed >= self.study.stop.failures:
                return "failures"
            if self.study.stop.omission:
                return "omission"
        raise UserError(
            f"outcomes/ has {rows:,} rows for {self.plan.scenarios:,} scenarios; "
            "delete that folder and run again to restore it from the journals"
        )

    def _judge(self, stopped: bool, caveats: list[Caveat]) -> tuple[Word, str]:
        survey, total = self.inputs.survey, counted(self.plan.scenarios, "scenario")
        verified = survey.passed + survey.failed
        objections = Objections(self.audit, self.inputs, self.study)
        if objection := objections.first(f"{survey.failed:,} of {total}"):
            return "inconclusive", objection
        if survey.failed:
            among = total if verified == self.plan.scenarios else f"the {verified:,} verified"
            return "fail", f"{survey.failed:,} of {among} violated a property."
        if not survey.failed_by_property:
            return "inconclusive", "The study has no properties, so nothing was verified."
        if survey.errors or stopped:
            return "inconclusive", f"{verified:,} of {total} passed, and none failed."
        accepted = sum(caveat.accepted for caveat in caveats)
        if self.study.strict and (unaccepted := len(caveats) - accepted):
            besides = f" besides the {accepted:,} accepted" if accepted else ""
            return "inconclusive", (
                f"No property failed in {total}, but the study is strict, and has "
                f"{counted(unaccepted, 'caveat')}{besides}."
            )
        noun = "accepted caveat" if accepted == len(caveats) else "caveat"
        resting = f" This rests on {counted(len(caveats), noun)}." if caveats else ""
        every = f"all {total}" if self.plan.scenarios > 1 else "the one scenario"
        samples = f"{self._finer_step()}{self._restoring()}"
        return "pass", f"Every property holds in {every}.{resting}{samples}"

    def _finer_step(self) -> str:
        if not (finer := self.inputs.finer_step):
            return ""
        return (
            f" The step was {finer.study.step:g} s, and a finer one was tried on "
            f"{counted(finer.reruns, 'scenario')}."
        )

    def _restoring(self) -> str:
        if self.inputs.snapshots == "replay":
            return ""
        audited = self.audit.summary
        return (
            f" The restoring of states was tested on a sample: {audited.branches:,} branches and "
            f"{counted(audited.scenarios, 'scenario')}."
        )

    def _extent(self, stopped: str | None, omission: float | None) -> Iterator[str]:
        """The scenarios of which nothing is known."""
        plan, survey = self.plan, self.inputs.survey
        if survey.errors:
            yield f"The model could not finish {counted(survey.errors, 'scenario')}."
        if any(came_from_outside(each.cause) for each in survey.causes):
            yield "Where it was killed from outside, the next run tries again."
        if stopped:
            left = plan.scenarios - survey.passed - survey.failed - survey.errors
            yield (
                f"The run stopped early by stop.{stopped}, with {counted(left, 'scenario')} "
                "not simulated."
            )
        if stopped and omission is not None and not (survey.failed or survey.errors):
            yield (
                "If one of the study's scenarios fails, the chance that it was missed is at most "
                f"{omission:.3g}."
            )
        if plan.sampled:
            yield f"The study is only a sample from {number(plan.population)} scenarios."
