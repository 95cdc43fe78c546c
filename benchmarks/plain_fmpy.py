"""The buck converter's FMU as users drive it today: from the start, for each scenario."""

from pathlib import Path

import fmpy
import numpy as np
from fmpy.fmi2 import FMU2Slave
from harness import EXAMPLES

from slfvflow.models.drivers.fmu_build import build_fmu
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import Floats, Ints

EXAMPLE = EXAMPLES / "buck-converter"


class Buck:
    """The FMU in a plain FMPy loop."""

    def __init__(self, scratch: Path, inputs: InputSpace) -> None:
        build_fmu(EXAMPLE / "model", scratch / "buck.fmu")
        folder = fmpy.extract(scratch / "buck.fmu", scratch / "unpacked")
        description = fmpy.read_model_description(folder)
        variables = {variable.name: variable for variable in description.modelVariables}
        self.outputs = [name for name in variables if variables[name].causality == "output"]
        self._inputs, self._step = inputs, float(description.defaultExperiment.stepSize)
        self._set = [variables[name].valueReference for name in inputs.names]
        self._get = [variables[name].valueReference for name in self.outputs]
        self._fmu: FMU2Slave = fmpy.instantiate_fmu(folder, description)

    def simulate(self, codes: Ints, quantum: float) -> Floats:
        fmu, rows, calls = self._fmu, [], round(quantum / self._step)
        fmu.reset()
        fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        for step, code in enumerate(codes.tolist()):
            fmu.setReal(self._set, self._inputs.values[code])
            for call in range(step * calls, (step + 1) * calls):
                fmu.doStep(call * self._step, self._step)
                rows.append(fmu.getReal(self._get))
        return np.array(rows)
