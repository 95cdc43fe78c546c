"""What a study has shown of each of its requirements."""

from collections.abc import Iterator
from dataclasses import dataclass

from slfvflow.config.requirement_keys import CaveatKind
from slfvflow.config.study import Study
from slfvflow.results.records import Caveat, Premise, RequirementResult, Word
from slfvflow.verdict.caveats import VerdictInputs
from slfvflow.verdict.survey import Survey


@dataclass(frozen=True)
class Requirements:
    study: Study
    inputs: VerdictInputs
    survey: Survey
    """Of the outcomes that the verdict counts."""
    caveats: list[Caveat]

    def results(self, verdict: Word, is_complete: bool) -> dict[str, RequirementResult]:
        """In the order of the config. `is_complete` says that every scenario has an outcome."""
        return {
            name: RequirementResult(
                **dict(requirement),
                result=self._result(name, verdict, is_complete),
                margin=self.survey.least_margins.get(name),
                premises=list(self._premises(name)),
                caveats=sorted(self._kinds_of_caveat(name)),
            )
            for name, requirement in self.study.requirements.items()
        }

    def _result(self, name: str, verdict: Word, is_complete: bool) -> Word:
        if verdict != "fail":
            return verdict
        if self.survey.failed_by_property[name]:
            return "fail"
        # Another property has failed the study, so the verdict says nothing of this one.
        finer = self.inputs.finer_step
        fails_with_a_finer_step = finer is not None and name in finer.violated
        if not is_complete or name in self.survey.not_always_judged or fails_with_a_finer_step:
            return "inconclusive"
        return "inconclusive" if self.study.strict and self._has_unaccepted_doubt(name) else "pass"

    def _kinds_of_caveat(self, name: str) -> set[CaveatKind]:
        return {caveat.kind for caveat in self.caveats if caveat.bears_on(name)}

    def _has_unaccepted_doubt(self, name: str) -> bool:
        kinds = self._kinds_of_caveat(name)
        if not all(premise.held for premise in self._premises(name)):
            kinds.add("premise")  # It has no caveat if every scenario failed.
        return bool(kinds - set(self.study.requirements[name].accept))

    def _premises(self, name: str) -> Iterator[Premise]:
        remarks, held = self.inputs.simulated.remarks, self.inputs.premises_held
        has_counts = not (self.inputs.is_search or remarks.inherited)
        for number, (owner, text) in enumerate(self.inputs.monitor.premises):
            if owner == name:
                count = remarks.premise_counts.get(number) if number in held else 0
                yield Premise(
                    text=text, held=number in held, scenarios=count if has_counts else None
                )
