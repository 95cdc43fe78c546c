"""What a system asks of each of its components."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from slfvflow.models.drivers.base import Driver, Recorder, Setup, Units
from slfvflow.models.drivers.system.ports import Port, Ports
from slfvflow.models.drivers.system.wiring import Wire


class Slot(NamedTuple):
    """Where a value lies: in a list, a mapping or a C array."""

    holder: Any
    key: Any


@dataclass(frozen=True)
class ComponentSetup:
    """A component's part in a study."""

    ports: Ports
    setup: Setup
    """As if it were a model of its own, whose quantum is its step."""
    steps_per_quantum: int
    """Of its own steps. It matters only for ramps, for which it is exact."""
    records_all: bool
    """If not, `setup.outputs` has all that is recorded of it, which may be nothing."""
    wires_in: list[Wire]
    wires_out: list[Wire]

    @property
    def name(self) -> str:
        return self.ports.component.name

    @property
    def samples_its_inputs(self) -> bool:
        """One with a step of its own takes a ramp's value as that step begins, not as it ends."""
        return bool(self.ports.component.step)


class CoupledModel(Driver):
    """A component that is being initialised, until `finish_initialization`.

    `run` and `ramp` take one period at a time, which is one step of the component. They give it
    the values in its input slots, and leave its outputs in their slots. A state includes both.
    """

    has_sample = False
    """Whether the latest step gave outputs, as it may even if it then asked to stop."""

    @abstractmethod
    def input_slot(self, port: Port) -> Slot: ...

    @abstractmethod
    def source_slot(self, port: Port) -> Slot: ...

    @abstractmethod
    def recorded_slots(self) -> dict[str, Slot]:
        """By the study's names. A Python model may show more of them in its first step."""

    @abstractmethod
    def update_initial_outputs(self) -> None:
        """During initialisation: bring the sources in line with the input slots."""

    def require_sources(self) -> None:
        """Raise a UserError if a wire from it has been left without a value."""

    @abstractmethod
    def finish_initialization(self) -> None: ...

    def converter_for(self, wire: Wire) -> Callable[[Any], Any] | None:
        """What checks and converts each value that `wire` brings, if its type shows only then."""
        return None


class PreparedComponent(ABC):
    """All that the fresh starts of a component share."""

    part: ComponentSetup
    notes: list[str]
    units: Units
    recorded: Sequence[str] | None
    """The study's names of its outputs, or None if only its first step will show them."""
    is_model_exchange = False

    @abstractmethod
    def load(self) -> None:
        """This runs the model's own code, so watching must have begun."""

    @abstractmethod
    def start(self, first: int, expected: tuple[str, ...], recorder: Recorder) -> CoupledModel: ...


def note_on_unset_inputs(kept: Iterable[str]) -> list[str]:
    """Each of `kept` says what an input keeps. Empty if there is none."""
    listed = ", ".join(kept)
    return [f"not connected, and set by nothing: {listed:.2000}"] if listed else []
