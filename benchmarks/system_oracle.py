"""Compare the trace of an SSP system with that of libcosimpy, an independent master.

usage: python benchmarks/system_oracle.py ORACLE_PYTHON FILE STEP SECONDS [input=value ...]

ORACLE_PYTHON is the interpreter of an environment that has libcosimpy. The inputs are real numbers,
and are held throughout. Every real output is compared at every step.
"""

import json
import subprocess
import sys
from pathlib import Path


def ours(file: Path, step: float, steps: int, inputs: dict[str, float]) -> tuple[list[str], list]:
    from slfvflow.config.simulator_keys import SimulatorConfig
    from slfvflow.models.model import Model
    from slfvflow.models.processes.host import Host
    from slfvflow.scenarios.inputs import InputSpace

    config = SimulatorConfig(
        system=file, communication_step=step, initialize="first_input", promise_no_rollback=True
    )
    space = InputSpace(tuple(inputs), (tuple(inputs.values()),))
    with Host(Model(config, space, quantum=step, horizon=steps)) as host:
        run = host.run_afresh([0] * steps)
        assert not run.cause, run.cause
        return list(host.outputs), run.samples


def oracles(
    file: str, step: float, steps: int, inputs: dict[str, float], outputs: list[str]
) -> list:
    from libcosimpy.CosimExecution import CosimExecution
    from libcosimpy.CosimManipulator import CosimManipulator
    from libcosimpy.CosimObserver import CosimObserver

    execution = CosimExecution.from_ssp_file(file, round(step * 1e9))
    execution.add_observer(observer := CosimObserver.create_last_value())
    execution.add_manipulator(manipulator := CosimManipulator.create_override())
    addresses = {
        f"{slave.name.decode()}.{variable.name.decode()}": (slave.index, [variable.reference])
        for slave in execution.slave_infos()
        for variable in execution.slave_variables(slave.index)
    }
    for name, value in inputs.items():
        manipulator.slave_real_values(*addresses[name], [value])
    rows = []
    for _ in range(steps):
        execution.step()
        rows.append([observer.last_real_values(*addresses[name])[0] for name in outputs])
    return rows


def compare(python: str, file: str, step: str, seconds: str, *assignments: str) -> None:
    import numpy as np

    inputs = {name: float(value) for name, value in (each.split("=") for each in assignments)}
    steps = round(float(seconds) / float(step))
    outputs, samples = ours(Path(file).absolute(), float(step), steps, inputs)
    request = json.dumps([file, float(step), steps, inputs, outputs])
    answer = subprocess.run([python, __file__, request], check=True, stdout=subprocess.PIPE)
    expected = np.array(json.loads(answer.stdout.splitlines()[-1]))
    print(f"{steps:,} steps of {step} s")
    for name, own, other in zip(outputs, samples.T, expected.T, strict=True):
        print(
            f"  {name}: range {np.ptp(other):.3g}, largest difference {abs(own - other).max():.3g}"
        )


if __name__ == "__main__":
    if len(sys.argv) == 2:  # In the oracle's environment.
        print(json.dumps(oracles(*json.loads(sys.argv[1]))))
    else:
        compare(*sys.argv[1:])
