"""What a small study should give, by the manual alone. Nothing in this folder uses slfvflow."""

import copy
from fractions import Fraction
from typing import NamedTuple

import yaml
from reference.formulas import read_formula, signals, with_definitions
from reference.models import load_model
from reference.scenarios import read_scenario_file
from reference.stl import Trace, check_windows, exact
from reference.tables import read_table


class Outcome(NamedTuple):
    status: str
    parameters: dict
    outputs: dict
    truths: dict
    """For each property, whether it holds and its robustness."""


class Study:
    def __init__(self, config_file, most_scenarios=10_000):
        self.config = yaml.safe_load(config_file.read_text())
        self.simulator, source = self.config["simulator"], self.config["scenarios"]
        folder, horizon = config_file.parent, source.get("horizon")

        self.quantum = exact(source.get("quantum", 1))
        call = self.simulator.get("communication_step")
        self.period = exact(self.simulator.get("sample_period", call or self.quantum))
        self.call = exact(call) if call else self.period
        self.samples_a_step = int(self.quantum / self.period)

        if "generator" in source:
            self.set = read_scenario_file(folder / source["generator"], horizon, most_scenarios)
        else:
            options = source.get("table_options", {})
            self.set = read_table(folder / source["table"], self.quantum, horizon, options)
        self.start_model = load_model(folder, self.simulator, self.for_the_model(self.set.units))
        self.formulas = None

    def outcomes(self):
        return {label: self.outcome(each) for label, each in self.set.scenarios.items()}

    def outcome(self, scenario):
        try:
            samples = self.simulate(scenario)
        except OverflowError:  # This is how the models under test fail.
            return Outcome("error", scenario.parameters, {}, {})
        self.formulas = self.formulas or self.read_properties(scenario, samples[-1])
        truths = {name: self.judge(each, scenario, samples) for name, each in self.formulas.items()}
        status = "pass" if all(truth.holds for truth in truths.values()) else "fail"
        return Outcome(status, scenario.parameters, samples[-1], truths)

    def simulate(self, scenario):
        """The outputs at each sample, from time 0."""
        parameters = copy.deepcopy(self.simulator.get("parameters", {}))
        parameters.update(self.for_the_model(scenario.parameters))
        sees_inputs = self.simulator.get("initialize") == "first_input"
        first_inputs = self.for_the_model(scenario.steps[0]) if sees_inputs else {}
        start_time = self.simulator.get("start_time", 0)

        model = self.start_model(parameters, first_inputs, start_time)
        samples = [self.recorded(next(model))]
        for number in range(int(len(scenario.steps) * self.quantum / self.call)):
            start, end = number * self.call, (number + 1) * self.call
            inputs = self.for_the_model(self.inputs_before(scenario, end))
            outputs = model.send((inputs, start_time + float(start), float(self.call)))
            if end % self.period == 0:
                samples.append(self.recorded(outputs))
        return samples

    def inputs_before(self, scenario, time):
        """Those that were held just before `time`, with each ramp at its value then."""
        step = -(-time // self.quantum) - 1
        inputs, before = dict(scenario.steps[step]), scenario.steps[max(step - 1, 0)]
        share = Fraction(time / self.quantum - step)
        for name in self.simulator.get("ramps", []):
            start, end = exact(before[name]), exact(inputs[name])
            inputs[name] = float(start + (end - start) * share)
        return inputs

    def for_the_model(self, values):
        renamed = self.simulator.get("inputs", {})
        variables = {name: renamed.get(name, name) for name in values}
        return {variables[name]: values[name] for name in values if variables[name]}

    def recorded(self, outputs):
        wanted = self.simulator.get("outputs") or {name: name for name in outputs}
        return {name: outputs[variable] for name, variable in wanted.items() if variable in outputs}

    def read_properties(self, scenario, outputs):
        names = signals(["step", *scenario.parameters, *scenario.resting, *outputs])
        named_values = self.set.named_values
        definitions = self.config.get("definitions", {})
        meanings = with_definitions(definitions, {**self.set.definitions, **names}, named_values)
        formulas = {
            name: read_formula(text, meanings, named_values)
            for name, text in self.config["properties"].items()
        }
        for formula in *meanings.values(), *formulas.values():
            check_windows(formula, self.period)
        return formulas

    def judge(self, formula, scenario, samples):
        def read(name, sample):
            if name in scenario.parameters:
                return exact(scenario.parameters[name])
            if name in scenario.resting:
                time = sample * self.period
                inputs = self.inputs_before(scenario, time) if time > 0 else scenario.resting
                return exact(inputs[name])
            if name == "step":
                return max(sample - 1, 0) // self.samples_a_step
            earliest = 0 if name in samples[0] else 1
            value = samples[max(sample, earliest)][name]
            return value if isinstance(value, bool) else float(value)

        if not samples[0]:
            trace = Trace(read, range(1, len(samples)), self.period, self.samples_a_step)
            return trace.judge(formula)
        early, late = samples[0], {"step", *scenario.resting, *samples[1]} - samples[0].keys()
        trace = Trace(read, range(len(samples)), self.period, self.samples_a_step, early, late)
        return trace.judge(formula)


def verdict_on(statuses):
    if "fail" in statuses:
        return "fail"
    return "inconclusive" if "error" in statuses else "pass"
