"""A small random study that mixes features, and random edits of it."""

import re
import subprocess
import tempfile
import zipfile
from fractions import Fraction
from functools import cache
from pathlib import Path
from random import Random

import fmpy
import yaml
from differential import random_formulas
from differential.random_tables import RandomTable

HERE = Path(__file__).parent
MODELS = ["Plant", "WithStart", "WithPartOfAStart", "WithClosure", "WithOwnState", *["fmu"] * 3]
LAGS = ["0.45", "0.46"]
"""A constant in the source of the models, as it is written and after an edit."""
VALUES = {
    "flow": [[0, 1], [0, 1, 2], [1.0, 0.0], [0, 0.5, 1], [0, 2.5], [0.1, 0.3], [2, -1]],
    "heat": [[0, 1], [0.1, 0.2, 0.3], [2, 1], [1.0, 2.0], [-1, 0.5]],
    "mode": [[0, 1], [2, 1], [1, 2, 3]],
    "door": [[False, True], [True, False]],
    "gain": [[1, 2], [0.5, 1], [1.0, 0.1]],
    "bias": [[0, 1], [0.1, 0.7], [3, -2]],
}
UNTYPED_MODES = [["low", "mid"], ["1", "2"], ["P", 1, 2], ["007", "on"], [False, True], [1.0, 2.0]]
"""Only a Python model takes these."""
UNITS = {"flow": ["km/h", "m/s", "mm/s"], "heat": ["degC", "degF", "K"], "bias": ["degC", "K"]}
LOOKUPS = [{1: 0.5, "1": 2, 2.5: "on"}, {"1": 0.5, "2.5": "on"}, {1: 1}, {1.0: 1}, {True: 1.0}]
LABELS = ["idle", "007", "7", "NA", "cold start", "1.0", "on", "Idle", *"abcdefghijklmnop"]


class RandomStudy:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.model = random.choice(MODELS)
        self.is_table = random.random() < 0.5
        self.lag = LAGS[0]
        self.draw_times()
        self.horizon = random.choice([1, 2, 3, 3, 4])

        self.inputs = ["flow", *random.sample(["heat", "mode", "door"], random.choice([1, 1, 2]))]
        random.shuffle(self.inputs)
        self.parameters = random.sample(["gain", "bias"], random.choice([0, 0, 1, 1, 2]))
        self.values = {name: self.some_values(name) for name in self.inputs + self.parameters}
        self.has_file_definitions = not self.is_table and random.random() < 0.7

        self.draw_model_settings()
        self.draw_parameters()
        self.draw_plan()
        self.draw_scenarios()
        self.draw_units()
        self.draw_properties()

    def maybe(self, chance):
        return self.random.random() < chance

    def some_values(self, name):
        is_untyped = name == "mode" and self.model != "fmu" and self.maybe(0.7)
        values = self.random.choice(UNTYPED_MODES if is_untyped else VALUES[name])
        has_words = any(isinstance(value, str) for value in values)
        return [str(value) if has_words and self.is_table else value for value in values]

    def declared(self, names):
        return {name: self.values[name] for name in names}

    def draw_times(self):
        choice = self.random.choice
        self.quantum = Fraction(choice(["1", "0.5", "0.1", "2"]))
        self.period = self.quantum / choice([1, 1, 2, 4])
        self.call = self.period / (choice([1, 1, 2]) if self.model == "fmu" else 1)

    def draw_model_settings(self):
        self.model_settings = settings = {}
        if self.call < self.quantum and self.maybe(0.5):
            settings["ramps"] = ["flow"]
        if self.maybe(0.25):
            settings["initialize"] = "first_input"
        if self.maybe(0.2):
            settings["start_time"] = 10
        if self.maybe(0.2):
            settings["outputs"] = {"x": "total", "total": "x", "high": "high"}
        if self.maybe(0.1):
            settings["inputs"] = {self.random.choice(self.inputs): None}
        elif "heat" in self.inputs and self.model != "fmu" and self.maybe(0.2):
            settings["inputs"] = {"heat": "flow", "flow": "heat"}
            settings.pop("ramps", None)

    def draw_parameters(self):
        unused = [name for name in ("gain", "bias") if name not in self.parameters]
        choice = self.random.choice
        self.constants = {name: choice([1, 1.0, 0.5]) for name in unused if self.maybe(0.5)}
        if self.model != "fmu" and self.maybe(0.5):
            self.constants["lookup"] = choice(LOOKUPS)
        if self.model != "fmu" and self.maybe(0.15):
            self.constants["breaks_above"] = choice([1.5137, 2.5137])

    def draw_plan(self):
        choice = self.random.choice
        self.campaigns = {
            "slices": choice([1, 2, 3, 5]),
            "order": choice(["random", "rotated", "lexicographic", "given"]),
            "memory": choice([1, 2, 3, "unlimited"]),
            "planner": choice(["lookahead", "lookahead", "heuristic", "restart"]),
            "balance": choice(["cost", "count"]),
        }
        if not self.is_table and self.campaigns["order"] == "given":
            self.campaigns["order"] = "random"
        self.snapshots = choice(["auto", "native", "native", "fork", "replay"])
        self.record = choice(["always", "always", "auto", "never"])
        self.seed = self.random.randrange(100)
        self.sampling = {"sample": {"count": choice([3, 10])}} if self.maybe(0.1) else {}

    def draw_scenarios(self):
        if self.is_table:
            labels = self.random.sample(LABELS, self.random.randint(2, len(LABELS)))
            self.rows = {label: self.some_scenario() for label in labels}
            return
        inputs, parameters = self.declared(self.inputs), self.declared(self.parameters)
        definitions = random_formulas.file_definitions(self.random, inputs)
        self.file_definitions = definitions if self.has_file_definitions else {}
        self.constraints = {
            f"rule {number}": random_formulas.constraint(
                self.random, inputs, parameters, self.has_file_definitions
            )
            for number in range(self.random.choice([0, 1, 2, 2]))
        }

    def some_scenario(self):
        def draw(names):
            return {name: self.random.choice(self.values[name]) for name in names}

        steps = [draw(self.inputs)]
        for _ in range(self.random.randint(0, self.horizon)):
            steps.append({**steps[-1], **draw(self.random.sample(self.inputs, 1))})
        return draw(self.parameters), steps

    def draw_units(self):
        names = [name for name in UNITS if name in self.values and self.is_table]
        self.units = {name: self.random.choice(UNITS[name]) for name in names if self.maybe(0.6)}

    def draw_properties(self):
        from_file = ["fault", "Fault", "High"] if self.has_file_definitions else []
        formulas = random_formulas.Formulas(
            self.random, self.values, from_file, self.quantum, self.period
        )
        self.definitions = formulas.definitions()
        count = self.random.choice([1, 2, 3, 5, 15, 15])
        depths = [self.random.choice([0, 1, 1, 2, 3]) for _ in range(count)]
        self.properties = {f"p{n}": formulas.formula(depth) for n, depth in enumerate(depths)}

    def add_a_value(self):
        """In a table, a fraction makes floats of the whole column."""
        name = self.random.choice([name for name in self.values if name not in ("mode", "door")])
        new = self.random.choice(
            [each for each in (0.25, 1.5, 4, 5) if each not in self.values[name]]
        )
        self.values[name] = [*self.values[name], new]
        if self.is_table:
            parameters, steps = self.some_scenario()
            (parameters if name in parameters else steps[0])[name] = new
            self.rows[f"new {len(self.rows)}"] = parameters, steps

    def change_a_type(self):
        """The values stay equal by ==, but a Python model can tell them apart."""
        names = [
            name
            for name, values in self.values.items()
            if name in ("heat", "gain", "bias") and any(value % 1 == 0 for value in values)
        ]
        if self.is_table or not names:
            self.add_a_value()
            return
        name = self.random.choice(names)
        self.values[name] = [
            int(value) if isinstance(value, float) and value.is_integer() else float(value)
            for value in self.values[name]
        ]

    def reorder_values(self):
        """That changes the indices, and the values at which the inputs rest."""
        for name, values in self.values.items():
            self.values[name] = self.random.sample(values, len(values))
        self.change_rows()

    def change_rows(self):
        if not self.is_table:
            self.draw_scenarios()
            return
        labels = self.random.sample(list(self.rows), len(self.rows))
        kept = [each for each in self.rows.values() if self.maybe(0.7)]
        scenarios = [*kept, self.some_scenario(), self.some_scenario()]
        self.rows = dict(zip(labels, scenarios, strict=False))

    def change_the_horizon(self):
        self.horizon = self.random.choice([each for each in (1, 2, 3, 4) if each != self.horizon])

    def change_the_times(self):
        """The properties stay, so their windows now hold other samples."""
        self.draw_times()
        if self.call == self.quantum:
            self.model_settings.pop("ramps", None)

    def change_the_source(self):
        (self.lag,) = set(LAGS) - {self.lag}

    def edit(self):
        """Returns the names of the edits."""
        edits = [self.add_a_value, self.change_a_type, self.reorder_values, self.change_rows]
        edits += [self.draw_properties, self.draw_plan, self.draw_parameters]
        edits += [self.draw_model_settings, self.change_the_times, self.change_the_source]
        edits.append(self.draw_units if self.is_table else self.change_the_horizon)
        chosen = self.random.sample(edits, self.random.choice([1, 1, 2]))
        for edit in chosen:
            edit()
        return [edit.__name__ for edit in chosen]

    def write(self, folder):
        """Returns the config, which is all that is left to write."""
        for earlier in *folder.glob("scenarios.*"), *folder.glob("plant.*"):
            earlier.unlink()
        config = {
            "name": "random",
            "seed": self.seed,
            "scenarios": {"quantum": float(self.quantum), **self.sampling},
            "campaigns": self.campaigns,
            "simulator": {
                **self.write_model(folder),
                **self.model_settings,
                "sample_period": float(self.period),
                "parameters": self.constants,
                "snapshots": self.snapshots,
                "record": self.record,
                "check": {"scenarios": 5, "seconds": 0.3},
                "audit": {"scenarios": 2},
            },
            "definitions": self.definitions,
            "properties": self.properties,
        }
        if not self.is_table:
            config["scenarios"].update(self.write_generator(folder))
            return config
        table = RandomTable(self.random, self.units, self.quantum)
        config["scenarios"].update(self.write_table(folder, table))
        for name in self.units:
            self.rename(config, name, table.name_of(name))
        return config

    def rename(self, config, name, title):
        """An input's name may be its whole title, with the unit."""
        if title == name:
            return
        for section in "definitions", "properties":
            config[section] = {
                key: re.sub(rf"\b{name}\b", f"`{title}`", text, flags=re.IGNORECASE)
                for key, text in config[section].items()
            }
        simulator = config["simulator"]
        if name in simulator.get("ramps", []):
            simulator["ramps"] = [title]
        simulator["inputs"] = mapping = dict(simulator.get("inputs", {}))
        # An FMU's variable is found without the unit too.
        if name in mapping or self.model != "fmu":
            mapping[title] = mapping.pop(name, name)

    def write_model(self, folder):
        if self.model == "fmu":
            (folder / "plant.fmu").write_bytes(built_fmu(self.lag))
            return {"fmu": "plant.fmu", "communication_step": float(self.call)}
        (folder / "plant.py").write_text(source_of("plant.py", self.lag))
        return {"python": f"plant.py:{self.model}"}

    def write_table(self, folder, table):
        (folder / "scenarios.csv").write_text(table.text(self.rows))
        texts = [name for name in self.inputs if isinstance(self.values[name][0], str)]
        options = {**table.options, "parameters": self.parameters, "text_inputs": texts}
        return {"table": "scenarios.csv", "table_options": options}

    def write_generator(self, folder):
        sections = {
            "parameters": {name: abridged(self.values[name]) for name in self.parameters},
            "inputs": {name: abridged(self.values[name]) for name in self.inputs},
            "definitions": self.file_definitions,
            "constraints": self.constraints,
        }
        file = {key: section for key, section in sections.items() if section}
        (folder / "scenarios.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
        return {"generator": "scenarios.yaml", "horizon": self.horizon}


def abridged(values):
    ranges = {
        "[1, 2, 3]": "1 to 3",
        "[0, 1, 2]": {"from": 0, "to": 2, "levels": 3},
        "[0, 0.5, 1]": {"from": 0, "to": 1, "levels": 3},
        "[0.1, 0.2, 0.3]": {"from": 0.1, "to": 0.3, "levels": 3},
    }
    return ranges.get(repr(values), list(values))


def source_of(name, lag):
    return (HERE / name).read_text().replace(LAGS[0], lag)


@cache
def built_fmu(lag):
    with tempfile.TemporaryDirectory() as scratch:
        library, fmu = Path(scratch, f"plant{fmpy.sharedLibraryExtension}"), Path(scratch, "fmu")
        command = ["cc", "-shared", "-fPIC", "-o", library, "-x", "c", "-"]
        subprocess.run(command, input=source_of("plant.c", lag), text=True, check=True)
        with zipfile.ZipFile(fmu, "w") as archive:
            archive.write(HERE / "plant.xml", "modelDescription.xml")
            archive.write(library, f"binaries/{fmpy.platform}/{library.name}")
        return fmu.read_bytes()
