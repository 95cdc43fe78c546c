"""Turn a model's config into what its driver needs."""

from pathlib import Path

from slfvflow.models.drivers.base import Setup
from slfvflow.models.model import Model
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError, suggest


def setup_of(model: Model, scratch: Path) -> Setup:
    config = model.config
    outputs = config.outputs
    return Setup(
        kind=config.kind,
        label=config.label,
        source=model.built_fmu or config.python or config.source or config.folder,
        command=config.command or config.matlab,
        parameters=config.parameters,
        inputs=_mapped(model.inputs, config.inputs),
        outputs=outputs if isinstance(outputs, dict) else {name: name for name in outputs},
        quantum=model.quantum,
        horizon=model.horizon,
        communication_step=config.communication_step,
        sample_period=config.sample_period,
        start_time=config.start_time,
        streamlined=model.streamlined,
        scratch=scratch,
    )


def _mapped(inputs: InputSpace, mapping: dict[str, str | None]) -> InputSpace:
    for name in mapping:
        if name not in inputs.names:
            raise UserError(
                f"simulator.inputs: the scenarios have no input '{name}'; "
                f"{suggest(name, inputs.names)}"
            )
    columns: dict[str, int] = {}
    for column, name in enumerate(inputs.names):
        if (variable := mapping.get(name, name)) is None:
            continue
        if variable in columns:
            other = inputs.names[columns[variable]]
            raise UserError(f"simulator.inputs: both '{other}' and '{name}' set '{variable}'")
        columns[variable] = column
    if len(columns) == len(inputs.names):
        return InputSpace(tuple(columns), inputs.values)
    values = tuple(tuple(row[column] for column in columns.values()) for row in inputs.values)
    return InputSpace(tuple(columns), values)
