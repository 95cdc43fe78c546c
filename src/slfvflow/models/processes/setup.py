"""Turn a model's config into what its driver needs."""

from pathlib import Path

from slfvflow.config.simulator_keys import SimulatorConfig, structure_of
from slfvflow.models.drivers.base import Setup, part_of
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
        system=structure_of(config.system) if config.system else None,
        built=model.built_fmu,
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
    return part_of(space, varying), part_of(space, inputs)
