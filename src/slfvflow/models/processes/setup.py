"""Turn a model's config into what its driver needs."""

from pathlib import Path

from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.drivers.base import Setup
from slfvflow.models.model import Model
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError, suggest


def setup_of(model: Model, scratch: Path) -> Setup:
    config = model.config
    outputs, (varying, inputs) = config.outputs, _for_the_model(model.inputs, config)
    return Setup(
        kind=config.kind,
        label=config.label,
        source=model.built_fmu or config.python or config.source or config.folder,
        command=config.command or config.matlab,
        parameters=config.parameters,
        scenario_parameters=varying,
        inputs=inputs,
        first_input=config.initialize == "first_input",
        outputs=outputs if isinstance(outputs, dict) else {name: name for name in outputs},
        quantum=model.quantum,
        horizon=model.horizon,
        communication_step=config.communication_step,
        sample_period=config.sample_period,
        start_time=config.start_time,
        solver_tolerance=config.solver_tolerance,
        fast_path=model.fast_path,
        scratch=scratch,
    )


def _for_the_model(space: InputSpace, config: SimulatorConfig) -> tuple[InputSpace, InputSpace]:
    """The parameters and the inputs, under the model's own names."""
    for name in config.inputs:
        if name not in space.names:
            raise UserError(
                f"simulator.inputs: the scenarios have no input '{name}'; "
                f"{suggest(name, space.names)}"
            )
    sources: dict[str, str] = {}
    for name in space.names:
        if (variable := config.inputs.get(name, name)) is None:
            continue
        if variable in sources:
            other = sources[variable]
            raise UserError(f"simulator.inputs: both '{other}' and '{name}' set '{variable}'")
        if name in space.parameters and variable in config.parameters:
            raise UserError(f"simulator.parameters: the scenarios set '{variable}' too; remove it")
        sources[variable] = name
    varying = {variable: name for variable, name in sources.items() if name in space.parameters}
    inputs = {variable: name for variable, name in sources.items() if variable not in varying}
    return _part(space, varying), _part(space, inputs)


def _part(space: InputSpace, sources: dict[str, str]) -> InputSpace:
    values = space.values if sources else ((),) * len(space.values)
    if 0 < len(sources) < len(space.names):
        values = tuple(zip(*map(space.column, sources.values()), strict=True))
    ramps = tuple(variable for variable, name in sources.items() if name in space.ramps)
    units = {
        variable: space.units[name] for variable, name in sources.items() if name in space.units
    }
    steady = tuple(variable for variable, name in sources.items() if name in space.steady)
    return InputSpace(tuple(sources), values, steady=steady, ramps=ramps, units=units)
