"""What a study has shown of each of its requirements."""

from collections.abc import Iterator
from dataclasses import dataclass

from slfvflow.config.requirement_keys import CaveatKind
from slfvflow.config.study import Study
from slfvflow.results.records import Caveat, Premise, RequirementResult, Word
from slfvflow.verdict.audit.audit import Audit
from slfvflow.verdict.inputs import VerdictInputs
from slfvflow.verdict.survey import Survey

_NEAREST_MISS_NOT_RERUN = (
    "The scenario that comes closest to violating it was not tried with a finer step. "
    "Mend the failures first."
)


@dataclass(frozen=True)
class RequirementJudge:
    study: Study
    inputs: VerdictInputs
    survey: Survey
    """Of the outcomes that the verdict counts."""
    caveats: list[Caveat]
    audit: Audit

    def results(self, verdict: Word, is_complete: bool) -> dict[str, RequirementResult]:
        """In the order of the config. `is_complete` says that every scenario has an outcome."""
        results = {}
        for name, requirement in self.study.requirements.items():
            result, note = self._result_and_note(name, verdict, is_complete)
            results[name] = RequirementResult(
                **dict(requirement),
                result=result,
                note=note,
                margin=self.survey.least_margins.get(name),
                premises=list(self._premises(name)),
                caveats=sorted(self._kinds_of_caveat(name)),
            )
        return results

    def _result_and_note(self, name: str, verdict: Word, is_complete: bool) -> tuple[Word, str]:
        finer = self.inputs.finer_step
        if self.survey.failed_by_property[name]:
            return verdict, self._note_on_a_late_deadline(name)
        if finer and name in finer.violated:
            return (
                "inconclusive",
                f"With a finer step, scenario {finer.violated[name]} violates it.",
            )
        if verdict != "fail":
            return verdict, ""
        # Another property has failed the study, so the verdict says nothing of this one.
        if not is_complete:
            return "inconclusive", ""
        if name in self.survey.not_always_judged:
            return "inconclusive", "The model failed in a scenario before this was settled."
        unaccepted = self._kinds_of_caveat(name) - set(self.study.requirements[name].accept)
        if self.study.strict and unaccepted:
            return "inconclusive", "It rests on a caveat that it does not accept."
        if finer and not finer.has_rerun_nearest_miss(name, self.survey):
            return "inconclusive", _NEAREST_MISS_NOT_RERUN
        return "pass", ""

    def _note_on_a_late_deadline(self, name: str) -> str:
        for trace in self.audit.plotted_traces:
            response = trace.shown.compared.response
            if trace.property == name and response and (advice := response.advice_if_cut_off()):
                return f"In scenario {trace.shown.scenario}, {advice}"
        return ""

    def _kinds_of_caveat(self, name: str) -> set[CaveatKind]:
        return {caveat.kind for caveat in self.caveats if caveat.bears_on(name)}

    def _premises(self, name: str) -> Iterator[Premise]:
        remarks, held = self.inputs.simulated.remarks, self.inputs.premises_held
        has_counts = not (self.inputs.is_search or remarks.inherited)
        for number, text in self.inputs.premises_of(name):
            count = remarks.premise_counts.get(number) if number in held else 0
            yield Premise(text=text, held=number in held, scenarios=count if has_counts else None)
