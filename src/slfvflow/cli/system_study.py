"""`slfvflow init --system`: a first study of a system, written from its SSP file and its FMUs."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from slfvflow.cli import fmu_study
from slfvflow.cli.fmu_study import StudyInput, as_yaml
from slfvflow.config.ssp.reader import read_ssp
from slfvflow.config.system_structure import SystemStructure
from slfvflow.models.drivers.fmu.description import Experiment, experiment_of
from slfvflow.models.drivers.system.names import SystemNames
from slfvflow.models.drivers.system.ports import FmuPorts
from slfvflow.models.drivers.system.timing import declared_step
from slfvflow.models.drivers.system.wiring import Wiring
from slfvflow.support.errors import UserError

_FOLDER = "system"
"""Where a description goes with its files, if it is not one archive."""


def system_study(file: Path) -> tuple[dict[str, Path], dict[str, str]]:
    """The files to copy and the texts to write, each by its name in the study's folder."""
    if file.suffix.lower() not in (".ssp", ".ssd"):
        raise UserError(f"{file}: should be an .ssp or .ssd file; for one FMU, use --fmu")
    system = read_ssp(file)
    with TemporaryDirectory() as scratch:
        names = SystemNames(system, {}, None, Path(scratch))
    fmus = [each for each in names.ports.values() if isinstance(each, FmuPorts)]
    wiring = Wiring(system.connections, names.ports)
    for fmu in fmus:
        fmu.bind([])
    inputs = list(fmu_study.within_limit(_free_inputs(system, names, fmus, wiring)))
    copies = _copies(system)
    copied_file = next(name for name, source in copies.items() if source == file)
    parameters = {
        f"{fmu.component.name}.{variable.name}": (variable, fmu.parameters.get(variable.name))
        for fmu in fmus
        for variable in fmu_study.once_each(fmu.description, "parameter")
    }
    texts = {
        "config.yaml": _config(file, copied_file, system, fmus, inputs),
        "scenarios.yaml": fmu_study.scenario_lines(inputs, parameters),
    }
    return copies, {name: "\n".join(lines) + "\n" for name, lines in texts.items()}


def _copies(system: SystemStructure) -> dict[str, Path]:
    """They keep their places relative to each other."""
    files = sorted({*system.files, *(each.file for each in system.components.values())})
    if len(files) == 1:
        return {files[0].name: files[0]}
    top = os.path.commonpath([file.parent for file in files])
    return {Path(_FOLDER, file.relative_to(top)).as_posix(): file for file in files}


def _free_inputs(
    system: SystemStructure, names: SystemNames, fmus: list[FmuPorts], wiring: Wiring
) -> Iterator[StudyInput]:
    """Those that no wire and no binding sets. One connector of the system may stand for several."""
    changing = {
        inlet.source.variable.partition("[")[0]
        for inlet in system.inlets
        if not names.passes_value_unchanged(inlet, inlet.target)
    }
    connector_of = {
        port.alias_key: inlet.source.variable
        + port.terminal.variable.removeprefix(inlet.target.variable)
        for inlet in system.inlets
        for port in names.ports[inlet.target.component].named(inlet.target.variable)
    }
    listed = set()
    for fmu in fmus:
        bound = {port.alias_key for name in fmu.parameters for port in fmu.named(name)}
        for each in fmu_study.inputs_of(fmu.description, fmu.variables):
            port = fmu.named(each.name)[0]
            name = connector_of.get(port.alias_key, str(port.terminal))
            if name.partition("[")[0] in changing:
                warning = f"varied by itself: the connector {name} and its conversions are not used"
                about = "; ".join(filter(None, [warning, each.about]))
                name, each = str(port.terminal), each._replace(about=about)
            if not (port.alias_key in wiring.into or port.alias_key in bound or name in listed):
                listed.add(name)
                yield each._replace(name=name)


def _config(
    file: Path,
    copied_file: str,
    system: SystemStructure,
    fmus: list[FmuPorts],
    inputs: list[StudyInput],
) -> Iterator[str]:
    experiments = [experiment_of(fmu.description) for fmu in fmus]
    starts = {each.start for each in experiments}
    start = min(starts) if system.start_time is None else system.start_time
    stop = system.stop_time or min((each.stop for each in experiments if each.stop), default=None)
    budget = fmu_study.budget_for([fmu.description for fmu in fmus])
    experiment = Experiment(start, stop, declared_step(system, experiments), None, None)
    step, quantum = fmu_study.step_and_quantum(experiment, budget.a_step)
    origin = "as declared" if step else "a guess, as nothing declares one"
    step = step or float(f"{quantum / budget.a_step:.12g}")
    calls_per_quantum = round(quantum / step) * len(fmus)
    stem = file.parent.name if file.stem == "SystemStructure" else file.stem
    yield from fmu_study.opening_lines(stem, inputs, quantum, calls_per_quantum, budget)
    yield f"\nsimulator:\n  system: {as_yaml(copied_file)}"
    yield f"  communication_step: {step!r}  # {origin}"
    if len(starts) > 1 and system.start_time is None:
        yield f"  start_time: {start!r}  # the earliest of the FMUs' own"
    outputs = {
        f"{fmu.component.name}.{variable.name}": variable
        for fmu in fmus
        for variable in fmu_study.outputs_of(fmu.description)
    }
    yield from fmu_study.closing_lines(inputs, outputs)
