"""Random constraints, each with its meaning as docs/scenarios.md gives it.

A meaning takes a history, one dict of inputs a step, and says whether the last step keeps the
constraint, given that the earlier ones did. It looks at the whole history and keeps no state.
"""

from fractions import Fraction
from itertools import groupby

INPUTS = {"x": [0, 0.1, -0.2], "m": ["off", "on"]}
REST = {"x": 0, "m": "off"}
FAR = 1000


def before(history, step):
    return history[step - 1] if step else REST


CONDITIONS = {
    "x == 0": lambda h, t: h[t]["x"] == 0,
    "x > 0": lambda h, t: h[t]["x"] == 0.1,
    "x + 0.3 == 0.1": lambda h, t: h[t]["x"] == -0.2,
    "x in [0.1, -0.2]": lambda h, t: h[t]["x"] != 0,
    "m == on": lambda h, t: h[t]["m"] == "on",
    "m not in [on]": lambda h, t: h[t]["m"] == "off",
    "m == on and not x < 0": lambda h, t: h[t]["m"] == "on" and h[t]["x"] >= 0,
    "m == on or abs(x) > 0.1": lambda h, t: h[t]["m"] == "on" or h[t]["x"] == -0.2,
    "m != previous(m)": lambda h, t: h[t]["m"] != before(h, t)["m"],
    "x > previous(x)": lambda h, t: h[t]["x"] > before(h, t)["x"],
    "previous(previous(x == 0))": lambda h, t: t < 2 or h[t - 2]["x"] == 0,
}


def condition(random):
    """Its text, and a function from a history to the steps at which it holds."""
    text = random.choice(list(CONDITIONS))
    return text, lambda history: [t for t in range(len(history)) if CONDITIONS[text](history, t)]


def span(random, least=0, may_be_open=True):
    low = random.randint(least, 3)
    high = low + random.randint(0, 2)
    forms = [(low, low, low), (f"{low} to {high}", low, high), (f"at most {high}", 0, high)]
    return random.choice(forms + [(f"at least {low}", low, FAR)] * may_be_open)


def always_or_never(random):
    key = random.choice(["always", "never"])
    (text, holds), (trigger, triggers) = condition(random), condition(random)
    during, low, high = span(random)
    extra = random.choice([{}, {"during": during}, {"when": trigger, "during": during}])

    def meaning(history):
        now = len(history) - 1
        origins = triggers(history) if "when" in extra else [0]
        applies = not extra or any(low <= now - origin <= high for origin in origins)
        return not applies or (now in holds(history)) == (key == "always")

    return {key: text, **extra}, meaning


def never_together(random):
    texts, tests = zip(*(condition(random) for _ in range(random.randint(2, 3))), strict=True)
    return {"never_together": list(texts)}, lambda h: sum(len(h) - 1 in t(h) for t in tests) < 2


def only_while(random):
    (text, holds), (other, allowed) = condition(random), condition(random)
    return {"only": text, "while": other}, lambda h: set(holds(h)) <= set(allowed(h))


def only_between(random):
    (text, holds), (first, opens), (last, closes) = (condition(random) for _ in range(3))

    def meaning(history):
        now, closed = len(history) - 1, closes(history)
        return now not in holds(history) or any(
            start < now and not any(start < end < now for end in closed) for start in opens(history)
        )

    return {"only": text, "between": [first, last]}, meaning


def alternate(random):
    texts, tests = zip(*(condition(random) for _ in range(random.randint(2, 3))), strict=True)

    def meaning(history):
        events = sorted((step, n) for n, test in enumerate(tests) for step in test(history))
        in_turn = all(n == place % len(tests) for place, (_, n) in enumerate(events))
        return in_turn and len({step for step, _ in events}) == len(events)

    return {"alternate": list(texts)}, meaning


def holds_for(random):
    (text, holds), (length, low, high) = condition(random), span(random, least=1)

    def meaning(history):
        steps = holds(history)
        runs = groupby(step in steps for step in range(len(history)))
        return _runs_fit([(held, len(list(run))) for held, run in runs], low, high)

    return {"holds": text, "for": length}, meaning


def steady(random):
    name, (length, low, high) = random.choice(list(INPUTS)), span(random, least=1)

    def meaning(history):
        runs = groupby(step[name] for step in history)
        return _runs_fit([(True, len(list(run))) for _, run in runs], low, high)

    return {"steady": name, "for": length}, meaning


def _runs_fit(runs, low, high):
    none_long = all(length <= high for counts, length in runs if counts)
    return none_long and all(length >= low for counts, length in runs[:-1] if counts)


def recurs(random):
    (text, holds), (every, low, high) = condition(random), span(random, least=1)
    first, first_low, first_high = random.choice([span(random), (None, 0, high)])

    def meaning(history):
        now, steps = len(history) - 1, holds(history)
        earlier = [step for step in steps if step < now]
        soonest, latest = first_low, first_high
        if earlier:
            soonest, latest = earlier[-1] + low, earlier[-1] + high
        return now >= soonest if now in steps else now < latest

    return {"recurs": text, "every": every} | ({} if first is None else {"first": first}), meaning


def then(random):
    (trigger, triggers), (text, responses) = condition(random), condition(random)
    after, low, high = span(random, may_be_open=False)

    def meaning(history):
        overdue = [step for step in triggers(history) if step + high < len(history)]
        answers = responses(history)
        return all(any(low <= answer - step <= high for answer in answers) for step in overdue)

    return {"when": trigger, "then": text, "after": after}, meaning


def then_next(random):
    (trigger, triggers), (text, responses) = condition(random), condition(random)
    after, low, high = span(random, least=1)

    def meaning(history):
        answers = responses(history)
        for step in triggers(history):
            later = [answer - step for answer in answers if answer > step]
            if not (low <= later[0] <= high if later else step + high >= len(history)):
                return False
        return True

    return {"when": trigger, "then_next": text, "after": after}, meaning


def occurs(random):
    (text, holds), most = condition(random), random.randint(1, 2)
    window = random.choice([{}, {"in_any": random.randint(1, 5)}])

    def meaning(history):
        return sum(t >= len(history) - window.get("in_any", FAR) for t in holds(history)) <= most

    return {"occurs": text, "at_most": most, **window}, meaning


def running_sum(random):
    low, high = random.choice(["-0.3", "-0.1", "0"]), random.choice(["0.1", "0.3"])
    start = random.choice([0, 0.1])

    def meaning(history):
        total = sum(Fraction(str(term)) for term in [start, *(step["x"] for step in history)])
        return Fraction(low) <= total <= Fraction(high)

    return {"sum": "x", "stays": f"{low} to {high}", "start": start}, meaning


def own_variables(random):
    (counted, counts), (text, holds) = condition(random), condition(random)
    start = random.randint(0, 2)
    variables = {
        "n": {
            "values": "0 to 2",
            "start": start,
            "next": f"(n + (if {counted} then 1 else 0)) % 3",
        },
        "last": {"values": ["other", "two"], "next": "if n == 2 then two else other"},
    }

    def meaning(history):
        now = len(history) - 1
        n_a_step_ago = (start + sum(step < now - 1 for step in counts(history))) % 3
        return now not in holds(history) or (now > 0 and n_a_step_ago == 2)

    return {"variables": variables, "only": text, "while": "last == two"}, meaning


PATTERNS = [
    always_or_never,
    never_together,
    only_while,
    only_between,
    alternate,
    holds_for,
    steady,
    recurs,
    then,
    then_next,
    occurs,
    running_sum,
    own_variables,
]
