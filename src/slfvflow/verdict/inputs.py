"""All that has been found out when a verdict is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from slfvflow.config.requirement_keys import CaveatKind
from slfvflow.models.drivers.fmu.assumed_units import AssumedUnit
from slfvflow.properties.monitor import Monitor
from slfvflow.results.records import Remarks, Simulated
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.simulation.hidden_variables import HiddenVariable
from slfvflow.verdict.audit.finer_step import FinerStep
from slfvflow.verdict.survey import Survey


@dataclass(frozen=True)
class VerdictInputs:
    monitor: Monitor
    survey: Survey
    simulated: Simulated
    audited: Remarks
    snapshots: str
    finer_step: FinerStep | None
    newly_watched: list[str]
    """The parts of the model that version 1 did not notice."""
    inputs: InputSpace = field(default_factory=lambda: InputSpace((), ()))
    converted_inputs: Mapping[str, str] = field(default_factory=dict)
    """The model's unit for each input that is converted on its way in."""
    horizon: int = 0
    """The steps of the longest scenario."""
    output_units: Mapping[str, str] = field(default_factory=dict)
    table_loses_values: bool = False
    unused_units: Sequence[str] = ()
    """Those that a table names above its header, and that no input was given."""
    assumed_units: Mapping[str, list[AssumedUnit]] = field(default_factory=dict)
    is_search: bool = False
    doubts: Sequence[str] = ()
    """See `Validation.doubts`."""
    hidden_variables: Sequence[HiddenVariable] = ()
    hidden_definitions: Mapping[str, list[str]] = field(default_factory=dict)
    """The properties that read an output in place of each."""
    accepted_kinds: Mapping[str, list[CaveatKind]] = field(default_factory=dict)
    """By property."""

    @property
    def premises_held(self) -> set[int]:
        remarks = self.simulated.remarks
        return {*remarks.premises, *(self.audited.premises if remarks.inherited else ())}

    def premises_of(self, name: str) -> list[tuple[int, str]]:
        """The number and the text of each."""
        return [
            (number, text)
            for number, (owner, text) in enumerate(self.monitor.premises)
            if owner == name and number not in self.monitor.premises_in_time
        ]

    def accepts(self, name: str, kind: CaveatKind) -> bool:
        return kind in self.accepted_kinds.get(name, ())
