"""A Python class or an FMU of FMI 2, started afresh for each scenario and called directly.

A model is a generator. It is sent the inputs of each call, and yields its outputs: at first those
of time 0, if it has any.
"""

import ctypes
import runpy
import tempfile
import zipfile
from functools import cache, partial
from xml.etree import ElementTree

CONVERSIONS = {
    ("degC", "K"): lambda celsius: celsius + 273.15,
    ("degF", "K"): lambda fahrenheit: (fahrenheit + 459.67) * 5 / 9,
    ("km/h", "m/s"): lambda speed: speed / 3.6,
    ("mm/s", "m/s"): lambda speed: speed / 1000,
}
C_TYPES = {"Real": ctypes.c_double, "Integer": ctypes.c_int, "Boolean": ctypes.c_int}
CO_SIMULATION = 1


def load_model(folder, simulator, units):
    """`units` has the unit that a table gives for a variable of the model."""
    if "python" in simulator:
        file, name = simulator["python"].split(":")
        return partial(run_python, runpy.run_path(folder / file)[name])
    with zipfile.ZipFile(folder / simulator["fmu"]) as fmu:
        description = ElementTree.fromstring(fmu.read("modelDescription.xml"))
        (binary,) = (name for name in fmu.namelist() if name.startswith("binaries/"))
        library = loaded_library(fmu.read(binary))
    variables = {each.get("name"): each for each in description.iter("ScalarVariable")}
    return partial(run_fmu, library, variables, units)


@cache
def loaded_library(code):
    """A library stays loaded for good, so a long run must not load it for each study."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(code)
        file.flush()
        return ctypes.CDLL(file.name)


def run_python(model_class, parameters, first_inputs, start_time):
    model = model_class(**parameters)
    if first_inputs:
        model.initialize(first_inputs)
    outputs = model.initial_outputs() if hasattr(model, "initial_outputs") else {}
    while True:
        inputs, time, duration = yield outputs
        outputs = model.step(inputs, time, duration)


def run_fmu(library, variables, units, parameters, first_inputs, start_time):
    library.fmi2Instantiate.restype = ctypes.c_void_p
    address = library.fmi2Instantiate(b"reference", CO_SIMULATION, b"", b"", None, 0, 0)
    instance, double = ctypes.c_void_p(address), ctypes.c_double

    def call(function, *arguments):
        assert getattr(library, f"fmi2{function}")(instance, *arguments) == 0, function

    def transfer(direction, name, value=0):
        kind = variables[name][0].tag
        reference = ctypes.c_uint(int(variables[name].get("valueReference")))
        cell = C_TYPES[kind](value if kind == "Real" else int(value))
        call(direction + kind, ctypes.byref(reference), ctypes.c_size_t(1), ctypes.byref(cell))
        return bool(cell.value) if kind == "Boolean" else cell.value

    def set_values(values):
        for name, value in values.items():
            variable = name if name in variables else name.split(" [")[0]
            declared = variables[variable][0].get("unit")
            if declared and units.get(name, declared) != declared:
                value = CONVERSIONS[units[name], declared](value)
            transfer("Set", variable, value)

    outputs = [name for name in variables if variables[name].get("causality") == "output"]
    try:
        call("SetupExperiment", 0, double(0), double(start_time), 0, double(0))
        set_values(parameters)
        call("EnterInitializationMode")
        set_values(first_inputs)
        call("ExitInitializationMode")
        while True:
            inputs, time, duration = yield {name: transfer("Get", name) for name in outputs}
            set_values(inputs)
            call("DoStep", double(time), double(duration), 1)
    finally:
        library.fmi2FreeInstance(instance)
