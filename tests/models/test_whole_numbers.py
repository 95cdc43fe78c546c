"""Whole numbers past 2^53 go in exactly, and never come out rounded in silence."""

import shutil
import sys

import pytest
from support.drivers import FIXTURES, model_of, refusal, run_afresh, simulating
from support.shelves import shelf, shelf_sources, variable
from support.studies import Folder, require

from slfvflow.campaign.commands import RUN
from slfvflow.models.model import as_block
from slfvflow.scenarios.inputs import InputSpace

EDGE = 2**53
WARNING = "is a whole number past 2^53"


def inputs(*values):
    return InputSpace(("u",), tuple((value,) for value in values))


def warned_commands(model, fast_path=False):
    """Of one RUN for each input."""
    with simulating(model, fast_path=fast_path) as simulator:
        played = simulator.play(as_block([(RUN, n, 1) for n in range(len(model.inputs.values))]))
    assert all(WARNING in text for _, text in played.warnings) and not played.error
    return [command for command, _ in played.warnings], played.samples


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("Int64", (EDGE + 1, -EDGE, -EDGE - 1, 2**63 - 1)),
        ("UInt64", (EDGE + 1, 7, 2**63, 2**64 - 1)),
    ],
)
def test_an_fmu_in_both_loops(tmp_path, kind, values):
    outputs = variable("y", 1, "output", kind), variable("last", 2, "output")
    variables = [variable("u", 0, "input", kind), *outputs, variable("huge", 3, "output")]
    step = "whole[1][0] = whole[0][0]; real[2][0] = whole[0][0] & 255; real[3][0] = 1e300"
    model = shelf(tmp_path, variables, step=step)(inputs=inputs(EDGE, *values))
    for fast_path in False, True:
        warned, samples = warned_commands(model, fast_path)
        assert warned == [1, 3, 4]
        assert samples[2::2, 1].tolist() == [value & 255 for value in values]


@pytest.mark.parametrize("wrapped", ["int", "numpy.int64", "numpy.array", "decimal.Decimal"])
def test_a_python_model(tmp_path, wrapped):
    (tmp_path / "echo.py").write_text(
        "import decimal, numpy\nclass Echo:\n  def step(self, inputs, time, dt):\n"
        f"    return dict(huge=1e300, y={wrapped}(inputs['u']), last=inputs['u'] & 255)"
    )
    model = model_of(inputs(1, EDGE, EDGE + 1, -EDGE - 1), python=tmp_path / "echo.py:Echo")
    warned, samples = warned_commands(model)
    assert (warned, samples[:, 2].tolist()) == ([2, 3], [1, 0, 1, 255])


def test_a_decimal_past_the_doubles_is_not_taken_for_infinity(tmp_path):
    (tmp_path / "huge.py").write_text(
        "import decimal\nclass Huge:\n  def step(self, inputs, time, dt):\n"
        "    return dict(y=decimal.Decimal('1e400'))"
    )
    _, trace = run_afresh(model_of(python=tmp_path / "huge.py:Huge"), [0])
    assert "'y' is too large for a floating-point number" in trace.cause


PROGRAM = f"""
import sys
for line in sys.stdin:
    verb, *words = line.split()
    u = words[-1][2:] if verb == "RUN" else locals().get("u")
    answer = dict(START="gap=nan y={EDGE + 1}", OUTPUT=f"nan {{u}}").get(verb, "")
    print("slfvflow: OK", answer, flush=True)
"""


def test_a_program():
    model = model_of(inputs(EDGE, EDGE + 1, 1e300), command=[sys.executable, "-c", PROGRAM])
    assert warned_commands(model)[0] == [1]
    assert WARNING in run_afresh(model, [0])[0].warnings[0]


def test_simulink(tmp_path):
    model = model_of(inputs(EDGE + 1), simulink=FIXTURES / "simulink/plant.slx")
    assert "would be rounded on its way to MATLAB" in refusal(model)

    require(shutil.which("octave"), "GNU Octave")
    standin = shutil.copytree(FIXTURES / "simulink", tmp_path / "simulink") / "sim.m"
    long_output = "port('x', time, int64(x) * int64(2^60))"
    standin.write_text(standin.read_text().replace("port('x', time, x)", long_output))
    matlab = ["octave", "--no-window-system", "--no-history", "--norc", "--quiet", "--eval"]
    model = model_of(inputs(0, 2), simulink=standin.with_name("plant.slx"), matlab=matlab)
    assert warned_commands(model)[0] == [1]


def test_two_times_that_round_to_one_double_give_no_clean_pass(tmp_path):
    times = variable("sent", 1, "output", "Int64"), variable("replied", 2, "output", "Int64")
    step = "whole[1][0] = 1700000000000000000; whole[2][0] = whole[1][0] + (int)real[0][0]"
    shelf_sources(tmp_path / "fmu", [variable("u", 0, "input"), *times], step=step)
    study = Folder(
        tmp_path,
        scenarios={"horizon": 2},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": "always(replied - sent < 50)"},
    ).write({"scenarios.yaml": "inputs: {u: [10, 120]}"})
    texts = [caveat["text"] for caveat in study.run_stages()["caveats"]]
    assert any(f"in 4 scenarios: \"output 'replied' {WARNING}" in text for text in texts)
