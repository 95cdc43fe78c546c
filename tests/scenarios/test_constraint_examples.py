"""The scenario files of the examples: their documented counts, and that each rule matters."""

from pathlib import Path

import pytest
from support.constraint_files import count, count_in, transitions, write

from slfvflow.config.document import Document
from slfvflow.scenarios.constraints.compiler import compile_file, unused_values
from slfvflow.support.errors import UserError

EXAMPLES = Path(__file__).parents[2] / "examples"
COUNTS = {
    "fuel-control/scenarios.yaml": {
        15: 1,
        16: 5,
        20: 24,
        40: 1531,
        50: 8897,
        60: 89_430,
        100: 476_590_093,
        300: 6301314501013786661678623035,
    },
    "buck-converter/scenarios.yaml": {25: 6240, 29: 24_960, 30: 120_960, 60: 591_821_920},
    "buck-converter/scenarios-literal.yaml": {12: 5925, 14: 16_605, 60: 9_098_756_062_697_605},
    "lunar-module/scenarios.yaml": {40: 7808, 48: 40_936, 50: 78_080, 100: 282_897_536},
    "lunar-module/scenarios-literal.yaml": {4: 23_104},
}


@pytest.mark.parametrize("name", COUNTS)
def test_counts_are_as_documented_and_every_value_occurs(name):
    space, automaton = compile_file(EXAMPLES / name)
    assert {horizon: count(automaton, horizon) for horizon in COUNTS[name]} == COUNTS[name]
    assert unused_values(space, automaton) == []


def test_first_fuel_control_scenario_puts_every_event_off_longest():
    space, automaton = compile_file(EXAMPLES / "fuel-control/scenarios.yaml")
    table, state, events = transitions(automaton), 0, {}
    for step in range(60):
        code, state = next(iter(table[state].items()))
        if code:
            events[step] = space.assignment(code)["event"]
    assert events == {20: "throttle", 25: "repair", 39: "speed", 46: "repair", 59: "throttle"}


def test_each_buck_converter_rule_removes_scenarios(tmp_path):
    data = Document.read(EXAMPLES / "buck-converter/scenarios.yaml").data
    for name in data["constraints"]:
        others = {key: rule for key, rule in data["constraints"].items() if key != name}
        assert count_in(tmp_path, data | {"constraints": others}, 60) > 591_821_920, name


def test_published_lunar_rule_5_conflicts_with_rules_2_and_3(tmp_path):
    literal = Document.read(EXAMPLES / "lunar-module/scenarios-literal.yaml").data
    narrowed = Document.read(EXAMPLES / "lunar-module/scenarios.yaml").data
    rules = literal["constraints"] | narrowed["constraints"]
    names = [
        "yaw requests recur",
        "negative yaw fails jet 14",
        "positive yaw restores jet 14",
    ]
    constraints = {name: rules[name] for name in names}
    constraints["jet 14 is restored"] = literal["constraints"]["jet 14 is restored"]
    with pytest.raises(UserError, match="no scenario exists") as error:
        compile_file(write(tmp_path, narrowed | {"constraints": constraints}))
    assert all(name in str(error.value) for name in constraints)
