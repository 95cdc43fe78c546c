"""Whole studies: the verdict on a model-exchange FMU does not rest on its solver's settings."""

import pytest
from support.equations import equations_fmu
from support.studies import Folder


def study_of(path, requirement, **parts):
    equations_fmu(path, **parts)
    return Folder(
        path,
        strict=True,
        scenarios={"horizon": 2, "quantum": 1},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "equations.fmu"},
        properties={"bounded": requirement},
    ).write({"scenarios.yaml": "inputs: {u: [1]}"})


def test_no_named_step_excuses_an_event_that_is_stepped_over(tmp_path):
    """The indicator gives no sign of its pulse, which lasts 6 ms."""
    pulse = "fabs(s.t - 0.7) < 0.003"
    parts = {"indicator": f"z = {pulse} ? 1 : -1", "event": f"if ({pulse}) s.a = 1"}
    study = study_of(tmp_path, "always(a < 1)", step=0.5, **parts)
    for step in (None, 0.25):
        verdict = study.change(simulator={"communication_step": step}).run_stages()
        assert verdict["verdict"] == "inconclusive"
        assert "scenario 0 violates bounded. Set a smaller" in verdict["statement"]
    verdict = study.change(simulator={"communication_step": 0.005}).run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("fail", [])


def test_small_states_with_no_nominal_are_noticed(tmp_path):
    circuit = {"start": "s.x = 1e-10", "slopes": "s.dx = 20 * s.w, s.dw = -20 * s.x"}
    study = study_of(tmp_path, "always[1.5:2](abs(y) < 1e-11)", step=0.02, **circuit)
    verdict = study.run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert "up to 0.0002 s and a tolerance of 1e-08, scenario 0 violates" in verdict["statement"]


@pytest.mark.parametrize("period", [None, 0.25])
def test_an_event_at_a_sample_is_no_change(tmp_path, period):
    parts = {"slopes": "s.dx = s.u", "indicator": "z = s.x - 0.5", "event": "s.a = s.x > 0.5"}
    study = study_of(tmp_path, "always(y <= 2.001)", **parts)
    verdict = study.change(simulator={"sample_period": period}).run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("pass", [])


def test_an_event_at_the_very_end_is_not_passed_over(tmp_path):
    alarm = {"start": "s.next = 2", "event": "if (s.t >= s.next) s.a = 1, s.next = INFINITY"}
    study = study_of(tmp_path, "always(a < 1)", **alarm)
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("inconclusive", [])
    assert "after it, scenario 0 violates bounded. Make the scenarios a" in verdict["statement"]
    assert study.change(scenarios={"horizon": 3}).run_stages()["verdict"] == "fail"
