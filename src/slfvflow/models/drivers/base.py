"""What every driver is given, and what it offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from slfvflow.config.system_structure import SystemStructure
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.grid import Grid

OUTPUTS_FILE = "outputs.json"
"""Where in its scratch folder a driver lists outputs that it learns only as it runs."""
RETURNED_FILE = "returned.txt"
"""Where it lists all that a step returns, if only some of that is recorded."""
CALLBACKS_FILE = "callbacks"
"""A driver makes this file there when it has had to copy a callback along with a state."""

_SWITCHES = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}


@dataclass(frozen=True)
class Setup:
    """A model as its driver sees it: plain data, with inputs under the model's own names."""

    kind: str
    label: str
    source: Path
    """The model's file; for Python, `file.py:Class`."""
    command: list[str]
    parameters: dict[str, Any]
    scenario_parameters: InputSpace
    """The scenarios' own parameters, by input code."""
    inputs: InputSpace
    first_input: bool
    """Whether the model is initialised with the inputs of its first step."""
    outputs: dict[str, str]
    """The variable to record under each name. Empty for all of the model's outputs."""
    quantum: float
    horizon: int
    communication_step: float | None
    sample_period: float | None
    start_time: float | None
    solver_tolerance: float | None
    fast_path: bool
    """Whether `Driver.use_fast_path` may be called."""
    scratch: Path
    """A folder that is removed when the simulator ends, however it ends."""
    system: SystemStructure | None = None
    built: Path | None = None
    """What was made of C sources: an FMU, or for a system an archive of FMUs."""

    def parameters_for(self, first: int) -> dict[str, Any]:
        """In a scenario whose first input code is `first`."""
        return self.parameters | self.scenario_parameters.assignment(first)

    def start_values(self, first: int) -> dict[str, Any]:
        """Likewise, all that is set before initialisation."""
        inputs = self.inputs.assignment(first) if self.first_input else {}
        return self.parameters_for(first) | inputs

    def note_returned(self, names: Iterable[str]) -> None:
        """Once, and only if some outputs may not be recorded."""
        if self.outputs and not (file := self.scratch / RETURNED_FILE).exists():
            file.write_text("\n".join(names), "utf-8", "replace")

    def notes_on_replaced_start_values(self, inputs: Iterable[str]) -> list[str]:
        """`inputs` are those whose variables the parameters set too."""
        return [
            f"the start value that the parameters give '{name}' is not used, as `initialize: "
            "first_input` puts the input of step 0 in its place; remove one of the two"
            for name in inputs
            if self.first_input
        ]


class Units(NamedTuple):
    """What a model declares of units, and what became of the scenarios' own."""

    outputs: dict[str, str]
    converted: dict[str, str]
    """The model's unit for each variable whose values are converted."""
    conversions: list[str]
    """A sentence for each variable whose values have a unit."""

    @classmethod
    def undeclared(cls, setup: Setup) -> "Units":
        written = setup.scenario_parameters.units | setup.inputs.units
        return cls({}, {}, [went_in_as_written(name, unit) for name, unit in written.items()])


class Recorder(Protocol):
    counters: memoryview

    def add(self, sample: Sequence[float]) -> None: ...

    def room(self, size: int) -> memoryview: ...

    def warn(self, text: str) -> None:
        """Note a warning from the model."""


class Failure(Exception):
    """The model failed, for the reason given. Its stored states are still good."""


class Breakdown(Failure):
    """The model failed in a way that leaves nothing in its process fit for use."""


class Driver(ABC):
    """A started model, at first at time 0."""

    grid: Grid
    outputs: tuple[str, ...] = ()
    """The columns of a sample. A driver that cannot know them sooner sets them as it first runs."""
    initial: dict[str, float]
    """The outputs that have a value at time 0."""
    notes: Sequence[str] = ()
    """What the user should know of the model and its config."""
    constructor_inputs: Sequence[str] = ()
    """The inputs whose first values the model was started with, though no key asks for that."""
    converted_switches: Sequence[str] = ()
    """See `Validation.converted_switches`."""
    units: Units | None = None
    """None for a kind of model that has no way to declare them."""

    @property
    def has_own_loop(self) -> bool:
        """Whether `use_fast_path` gives one."""
        return False

    @abstractmethod
    def run(self, code: int, periods: range) -> None:
        """Hold input `code` over the numbered sample periods, and record a sample after each."""

    @abstractmethod
    def ramp(self, ramp_from: int, code: int, periods: range) -> None:
        """Likewise, within one step, over which the ramps move on from input `ramp_from`."""

    @abstractmethod
    def store(self, name: int) -> Any:
        """The present state. `name` is not in use for another."""

    @abstractmethod
    def load(self, state: Any) -> None: ...

    def free(self, state: Any) -> None:  # noqa: B027
        """Release what the model holds for `state`."""

    def load_and_free(self, state: Any) -> None:
        """Load a state for the last time."""
        self.load(state)
        self.free(state)

    def wait(self) -> None:  # noqa: B027
        """Return once all that was asked is done. Only a driver that sends ahead need wait."""

    def promise_no_rollback(self) -> None:  # noqa: B027
        """Tell an FMU, at every step from now on, that no earlier state will be loaded."""

    def use_fast_path(self) -> Callable[[bytes], int] | None:
        """Take blocks in the quickest way from now on. May return a loop of its own for them."""
        return None

    def close(self) -> None:  # noqa: B027
        """Let the model release what it holds outside its process, which is about to be killed."""


Starter = Callable[[int, tuple[str, ...], Recorder], Driver]
"""What each driver's `prepare(setup)` returns. Preparing happens once, and does all that can be
shared; each fresh start then calls the starter in a new fork of the prepared process, with the
scenario's first input code, and the outputs that earlier starts have shown, if any."""


def part_of(space: InputSpace, sources: dict[str, str]) -> InputSpace:
    """The columns that `sources` names, each under its key there. The codes stay the same."""
    values = space.values if sources else ((),) * len(space.values)
    if sources and tuple(sources.values()) != space.names:
        values = tuple(zip(*map(space.column, sources.values()), strict=True))
    ramps = tuple(variable for variable, name in sources.items() if name in space.ramps)
    units = {
        variable: space.units[name] for variable, name in sources.items() if name in space.units
    }
    steady = tuple(variable for variable, name in sources.items() if name in space.steady)
    return InputSpace(tuple(sources), values, steady=steady, ramps=ramps, units=units)


def went_in_as_written(name: str, unit: str) -> str:
    return f"'{name}' went in as written, in {unit}: the model declares no unit for it."


def as_boolean(value: object) -> bool | None:
    """The Boolean that `value` spells, if it spells one."""
    if isinstance(value, str):
        return _SWITCHES.get(value.lower())
    return bool(value) if value in (0, 1) else None
