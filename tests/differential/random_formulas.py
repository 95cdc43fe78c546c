"""Random constraints, definitions and properties, as text."""

from fractions import Fraction


def decimal(number):
    return repr(float(number))


def condition_on(random, name, values):
    """It holds for some of `values` and not for others, as a constraint's comparisons must."""
    if isinstance(values[0], bool):
        forms = [name, f"not {name}", f"{name} == false", f"{name} and not previous({name})"]
    elif words := [value for value in values if isinstance(value, str)]:
        word = random.choice(words)
        literal = word if word in ("low", "mid") else f"'{word}'"
        forms = [f"{name} == {literal}", f"{name} != {literal}", f"{name} in [{literal}]"]
        forms.append(f"previous({name}) == {literal}")
    else:
        # Each threshold is met exactly, so that rounding would change the answer.
        value = Fraction(str(random.choice(sorted(values)[:-1])))
        forms = [
            f"{name} > {decimal(value)}",
            f"{name} == {decimal(value)}",
            f"{name} + 0.2 <= {decimal(value + Fraction('0.2'))}",
            f"{name} * 3 > {decimal(value * 3)}",
            f"previous({name}) <= {decimal(value)}",
        ]
    return f"({random.choice(forms)})"


def any_condition(random, declared):
    name = random.choice(list(declared))
    return condition_on(random, name, declared[name])


def file_definitions(random, inputs):
    """`total` is also the name of an output, and `High` is one but for its case."""
    flow = Fraction(str(min(inputs["flow"])))
    return {
        "total": "flow + 0.1 + 0.2",
        "fault": any_condition(random, inputs),
        "Fault": any_condition(random, inputs),
        "High": f"total > {decimal(flow + Fraction('0.3'))}",
    }


def constraint(random, inputs, parameters, has_definitions):
    one, other = random.sample(list(inputs), 2)
    condition = condition_on(random, one, inputs[one])
    second = any_condition(random, {other: inputs[other], **parameters})
    single = random.choice(["fault", "Fault", "High"]) if has_definitions else condition
    return random.choice(
        [
            {"always": f"{condition} -> {second}"},
            {"always": f"step < 1 or {condition}"},
            {"never": single, "during": random.choice(["0 to 1", "1 to 2"])},
            {"only": condition, "while": second},
            {"occurs": single, "at_most": random.choice([1, 2])},
            {"changes": one, "only_every": 2},
            {"holds": single, "for": random.choice(["1 to 2", "2 to 3"])},
        ]
    )


class Formulas:
    """Draws formulas over a study's signals, and over the definitions that it has drawn."""

    def __init__(self, random, declared, conditions, quantum, period):
        self.random, self.declared, self.quantum, self.period = random, declared, quantum, period
        self.numbers, self.conditions = ["x", "total"], ["high", *conditions]

    def definitions(self):
        choice = self.random.choice
        drawn = {}
        for name in self.random.sample(["margin", "Total"], choice([0, 1, 2])):
            drawn[name] = self.number()
            self.numbers.append(name)
        for name in self.random.sample(["alarm", "Alarm", "FAULT"], choice([0, 1, 2])):
            drawn[name] = self.formula(depth=choice([0, 1]))
            self.conditions.append(name)
        return drawn

    def number(self):
        one, other = self.random.choice(self.numbers), self.random.choice(self.numbers)
        forms = [one, one, f"previous({one})", f"abs({one} - flow)", f"max({one}, -{other} / 3)"]
        return self.random.choice([*forms, f"{one} - previous({other}) * 0.5", f"{one} + flow"])

    def atom(self):
        choice = self.random.choice
        # No output comes near a threshold that ends in these digits.
        threshold = f"{self.random.uniform(-0.5, 3):.2f}137"
        comparison = f"({self.number()} {choice(['<', '<=', '>', '>='])} {threshold})"
        of_outputs = f"({choice(['x', 'total'])} {choice('<>')} {threshold})"
        of_inputs = any_condition(self.random, self.declared)
        function = choice(["rise", "fall", "previous"])
        third = "high" if function == "previous" else f"(high or {of_outputs}) and {of_inputs}"
        edge = f"{function}({choice([of_outputs, of_inputs, third])})"
        of_step = f"(step {choice(['<', '>=', '=='])} {choice([0, 1, 2, 99])})"
        named = choice(self.conditions)
        return choice([comparison, of_outputs, of_outputs, of_inputs, named, named, edge, of_step])

    def window(self):
        choice = self.random.choice
        low = choice([0, 0, self.period / 2, self.period, self.quantum])
        high = low + choice([self.period, self.quantum, 2 * self.quantum])
        return choice(["", f"[{decimal(low)}:{decimal(high)}]", f"[0:{decimal(low)}]"])

    def formula(self, depth):
        if depth == 0:
            return self.atom()
        choice = self.random.choice
        p, q = self.formula(depth - 1), self.formula(self.random.randrange(depth))
        forms = [
            f"{choice(['always', 'eventually'])}{self.window()}({p})",
            f"{choice(['always', 'eventually', 'historically', 'once'])}{self.window()}({p})",
            f"{choice(['not', 'next', 's_next', 'prev', 's_prev'])}({p})",
            f"{p} {choice(['and', 'or', '->'])} {q}",
            f"{p} {choice(['or', '->', 'iff', 'xor'])} {q}",
            f"{p} {choice(['until', 'unless', 'since'])}{self.window()} {q}",
        ]
        return f"({choice(forms)})"
