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


def test_the_last_event_is_not_blamed_for_what_the_finer_step_finds(tmp_path):
    pulse = "fabs(s.t - 0.7) < 0.003"
    event = f"if ({pulse}) s.a = 1; if (s.t >= s.next) s.b = 1, s.next = INFINITY"
    parts = {"start": "s.next = 2", "indicator": f"z = {pulse} ? 1 : -1", "event": event}
    study = study_of(tmp_path, "always(a < 1)", step=0.5, **parts)
    verdict = study.change(properties={"quiet": "always(b < 1)"}).run_stages()
    assert verdict["statement"].startswith("The verdict depends on the solver's step")
    assert ["very end" in caveat["text"] for caveat in verdict["caveats"]] == [False, True]


def test_an_event_at_the_very_end_of_few_scenarios_is_not_passed_over(tmp_path):
    """Of 49 scenarios, only that with the inputs 3 and 2 raises the alarm."""
    alarm = "if (s.t >= s.next) s.a = s.u == 2 && fabs(s.x - 5) < 0.1, s.next = INFINITY"
    parts = {"start": "s.next = 2", "slopes": "s.dx = s.u", "event": alarm}
    study = study_of(tmp_path, "a < 1", step=0.5, **parts)
    verdict = study.write({"scenarios.yaml": "inputs: {u: 0 to 6}"}).run_stages()
    (caveat,) = verdict["caveats"]
    assert verdict["verdict"] == "inconclusive"
    assert "In 1 scenario, an event just after the last sample changes 'a'" in caveat["text"]
    unaffected = {"bounded": "always[0:1.5](a < 1)", "other": "always(y < 20)"}
    verdict = study.change(properties=unaffected).run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("pass", [])


def test_short_scenarios_that_were_not_run_through_their_last_event_are_a_caveat(tmp_path):
    rows = "".join(f"s{n},{n},{'' if n else 0}\n" for n in range(30))
    study = study_of(tmp_path, "always(a < 1)").write({"t.csv": f"scenario,u_0,u_1\n{rows}"})
    study.change(scenarios={"generator": None, "horizon": None, "table": "t.csv"})
    (caveat,) = study.run_stages()["caveats"]
    assert "shorter than the longest were not run through an event" in caveat["text"]
    assert (
        study.change(properties={"bounded": "always[0:0.5](a < 1)"}).run_stages()["caveats"] == []
    )


def test_an_indicator_that_reaches_zero_at_the_very_end_is_not_passed_over(tmp_path):
    """It has not crossed zero, so the solver reports no event. One scenario of 49 has the alarm."""
    alarm = "if (s.t >= 2) s.a = s.u == 2 && fabs(s.x - 5) < 0.1"
    parts = {"slopes": "s.dx = s.u", "indicator": "z = s.t - 2", "event": alarm}
    study = study_of(tmp_path, "a < 1", step=0.5, **parts)
    verdict = study.write({"scenarios.yaml": "inputs: {u: 0 to 6}"}).run_stages()
    (caveat,) = verdict["caveats"]
    assert verdict["verdict"] == "inconclusive"
    assert "In 1 scenario, an event just after the last sample changes 'a'" in caveat["text"]


def test_a_controllers_cycle_that_no_sample_shows_is_a_caveat(tmp_path):
    clock = {"start": "s.next = 0.25", "event": "if (s.t >= s.next) s.next += 0.25"}
    study = study_of(tmp_path, "always(a < 1)", step=0.25, **clock)
    (caveat,) = study.run_stages()["caveats"]
    assert "no sample shows the outputs between the two" in caveat["text"]
    assert study.change(simulator={"communication_step": 0.125}).run_stages()["caveats"] == []


def test_another_propertys_failure_turns_off_no_safeguard(tmp_path):
    alarm = "if (s.t >= s.next) s.a = s.u == 2 && fabs(s.x - 5) < 0.1, s.next = INFINITY"
    parts = {"start": "s.next = 2", "slopes": "s.dx = s.u", "event": alarm}
    study = study_of(tmp_path, "a < 1", step=0.5, **parts)
    others = {"fails": "always[0:1](u > 3)", "near": "always[0:1](abs(u - 3) > -1)"}
    study.write({"scenarios.yaml": "inputs: {u: 0 to 6}"}).change(properties=others)
    found = study.run_stages()["requirements"]
    assert (found["fails"]["result"], found["bounded"]["result"]) == ("fail", "inconclusive")
    assert found["bounded"]["caveats"] == ["step"]
    assert "closest to violating it was not tried" in found["near"]["note"]


def test_the_nearest_miss_of_each_property_is_rerun_or_the_verdict_says_so(tmp_path):
    """Only the last property's nearest miss has the pulse, which the solver steps over."""
    pulse = "s.u == 14 && fabs(s.t - 0.7) < 0.003"
    parts = {"indicator": f"z = {pulse} ? 1 : -1", "event": f"if ({pulse}) s.a = 1"}
    study = study_of(tmp_path, "a < 2", step=0.5, **parts)
    near = {f"near_{u:02}": f"a < 0.5 + abs(u - {u})" for u in range(3, 15)}
    study.change(scenarios={"horizon": 1}, properties=near)
    verdict = study.write({"scenarios.yaml": "inputs: {u: 0 to 99}"}).run_stages()
    assert "scenario 14 violates near_14" in verdict["statement"]

    verdict = study.change(simulator={"audit": {"seconds": 1e-6}}).run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert "step" in verdict["requirements"]["near_14"]["caveats"]


def test_what_a_finer_step_violates_beside_a_failure_is_named(tmp_path):
    pulse = "fabs(s.t - 0.7) < 0.003"
    parts = {"indicator": f"z = {pulse} ? 1 : -1", "event": f"if ({pulse}) s.a = 1"}
    study = study_of(tmp_path, "always(a < 1)", step=0.5, **parts)
    found = study.change(properties={"fails": "u > 5"}).run_stages()
    results = {name: (each["result"], each["note"]) for name, each in found["requirements"].items()}
    assert results["bounded"] == ("inconclusive", "With a finer step, scenario 0 violates it.")
