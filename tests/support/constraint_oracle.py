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
TIMED = {
    "step % 3 == 1": lambda h, t: t % 3 == 1,
    "m == on and step < 3": lambda h, t: h[t]["m"] == "on" and t < 3,
    "step in [1, 4]": lambda h, t: t in (1, 4),
    "abs(step - 3) > 10 * x + 1": lambda h, t: abs(t - 3) > round(10 * h[t]["x"]) + 1,
    "min(2 * step, 5) % 2 == 1": lambda h, t: t > 2,
    "(step / 2 + 0.5) % 1.5 == 0": lambda h, t: t % 3 == 2,
    "previous(step % 2) == 1 or x > 0": lambda h, t: (t > 0 and t % 2 == 0) or h[t]["x"] > 0,
    "(if m == on then step else step + 2) >= 4": lambda h, t: t + 2 * (h[t]["m"] == "off") >= 4,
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


def occurs_at_least(random):
    (text, holds), least = condition(random), random.randint(1, 2)
    most = random.choice([{}, {"at_most": least + random.randint(0, 1)}])
    (during, low, high), width = span(random, may_be_open=False), random.randint(1, 4)
    window = random.choice([{"during": during}, {"in_any": width}])

    def meaning(history):
        now = len(history) - 1
        first, last = (low, high) if "during" in window else (now - width + 1, now)
        count = sum(first <= step <= last for step in holds(history))
        is_whole = first >= 0 and last <= now
        return count <= most.get("at_most", FAR) and (count >= least or not is_whole)

    return {"occurs": text, "at_least": least, **most, **window}, meaning


def changes(random):
    name, period = random.choice(list(INPUTS)), random.randint(1, 4)

    def meaning(history):
        return (len(history) - 1) % period == 0 or history[-1][name] == history[-2][name]

    return {"changes": name, "only_every": period}, meaning


def at_certain_steps(random):
    (text, holds), timed = condition(random), random.choice(list(TIMED))

    def meaning(history):
        return len(history) - 1 not in holds(history) or TIMED[timed](history, len(history) - 1)

    return {"only": text, "while": timed}, meaning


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
    occurs_at_least,
    changes,
    at_certain_steps,
    running_sum,
    own_variables,
]
