"""One set of scenarios, written as a table in a random way."""

import csv
import io
from fractions import Fraction

from differential.random_formulas import decimal

TICKS_A_SECOND = {"time": 1, "time [s]": 1, "time [ms]": 1000}


class RandomTable:
    """A scenario is a pair: its parameters, and the inputs of each step."""

    def __init__(self, random, units, quantum):
        self.random, self.units, self.quantum = random, units, quantum
        self.is_wide = random.random() < 0.35
        self.clock = random.choice(["step", *TICKS_A_SECOND])
        self.has_horizons = random.random() < 0.5
        self.has_row_of_units = bool(units) and not self.is_wide and random.random() < 0.5
        self.options = {}
        if random.random() < 0.2:
            self.options["scenario_column"] = "Case"
        if not self.is_wide and random.random() < 0.3:
            self.options["empty_cells"] = "unchanged"
        if not self.is_wide and self.clock != "step" and random.random() < 0.3:
            self.options["off_grid"] = "hold"

    def name_of(self, name):
        """What the config must call it."""
        return name if self.is_wide else self.title(name)

    def title(self, name, suffix=""):
        if name in self.units and not self.has_row_of_units:
            return f"{name}{suffix} [{self.units[name]}]"
        return f"{name}{suffix}"

    def cells(self, values, suffix=""):
        return {self.title(name, suffix): self.cell(value) for name, value in values.items()}

    def cell(self, value):
        if isinstance(value, bool):
            return self.random.choice([str(value), str(value).lower()])
        if isinstance(value, int):
            return self.random.choice([str(value), str(value), f"{value}.0"])
        return str(value)

    def text(self, scenarios):
        label_title = self.options.get("scenario_column", "scenario")
        rows_of = self.wide_rows if self.is_wide else self.long_rows
        rows = [
            {label_title: label, **self.cells(parameters), **row}
            for label, (parameters, steps) in scenarios.items()
            for row in rows_of(steps)
        ]
        titles = sorted({title for row in rows for title in row})
        self.random.shuffle(rows)
        self.random.shuffle(titles)
        if self.has_row_of_units:
            rows.insert(0, {name: f"[{unit}]" for name, unit in self.units.items()})
        text = io.StringIO()
        writer = csv.DictWriter(text, titles, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        return text.getvalue()

    def wide_rows(self, steps):
        row = {}
        for number, step in enumerate(steps):
            row.update(self.cells(step, f"_{number}"))
        return [row]

    def long_rows(self, steps):
        before = {}
        for number, step in enumerate(steps):
            changes = {name: value for name, value in step.items() if value != before.get(name)}
            before = step
            marks_the_end = number == len(steps) - 1 and not self.has_horizons
            if changes or marks_the_end or self.random.random() < 0.3:
                row = self.cells(changes if "empty_cells" in self.options else step)
                row[self.clock] = self.moment(number)
                if self.has_horizons and number == 0:
                    row["horizon"] = len(steps)
                yield row

    def moment(self, step):
        if self.clock == "step":
            return step
        if step and "off_grid" in self.options:
            step -= self.random.choice([0, Fraction(1, 4), Fraction(3, 4)])
        return decimal(step * self.quantum * TICKS_A_SECOND[self.clock])
