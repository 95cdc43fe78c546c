"""Whole studies: a verdict is about what the model does at its own step, in model time."""

from xml.etree import ElementTree

import polars as pl
import pytest
from lxml import html
from support.studies import Folder, fmu_study

from slfvflow.support.errors import UserError

SPIKE = "if (s.u > s.a) s.b = t + 0.3; s.a = s.u; s.y = s.b && fabs(t + h - s.b) < 0.15 ? 50 : 0"
RISE = "s.y += 4 * s.u * h"


def kinds(verdict):
    return [caveat["kind"] for caveat in verdict["caveats"]]


@pytest.mark.parametrize(
    ("parts", "simulator", "failed", "worst", "failed_at"),
    [
        ({"step": "s.y += s.u / 4", "experiment": 'stepSize="0.0625"'}, {}, 5, -6, 2.5),
        ({"step": SPIKE}, {"communication_step": 0.1}, 15, -40, 3.2),
        ({"step": f"if (t >= 3600) {RISE}", "experiment": 'startTime="3600"'}, {}, 5, -6, 3),
    ],
    ids=["declared step", "spike inside a step", "start time"],
)
def test_an_fmu_is_driven_as_it_asks(tmp_path, parts, simulator, failed, worst, failed_at):
    study = fmu_study(tmp_path, **parts).change(simulator=simulator)
    verdict = study.run_stages()
    assert (study.exit_code, verdict["failed"], verdict["caveats"]) == (1, failed, [])
    example = verdict["counterexamples"][0]
    assert example["robustness"]["bounded"] == pytest.approx(worst)
    outcomes = study.outcomes()
    assert outcomes["failed_at"][example["scenario"]] == example["failed_at"] == failed_at
    assert outcomes["failed_at"].is_null().equals(outcomes["status"] == "pass", check_names=False)


def test_time_0_is_judged_and_replayed(tmp_path):
    study = fmu_study(tmp_path, "s.y = s.u", start="s.y = 50", experiment='stepSize="0.5"')
    verdict = study.change(properties={"at_start": "always[0:0](y < 10)"}).run_stages()
    assert verdict["failed_by_property"] == {"at_start": 16, "bounded": 16}
    assert study.outcomes()["failed_at"].unique().to_list() == [0]
    summary = study.printed.getvalue()
    assert "0.5 s, from the step that the FMU declares (simulator.communication_step)" in summary
    assert "every 0.5 s, the communication step (simulator.sample_period)" in summary

    assert "certain by 0 s" in study.command("replay", "config.yaml", "8").stdout
    rows = pl.read_csv(study.results / "replays/8.csv").rows()
    assert rows[:4] == [(None, 0, None, 50), (0, 0.5, 1, 1), (0, 1, 1, 1), (1, 1.5, 0, 0)]


def test_windows_are_in_model_time(tmp_path):
    plant = (
        "class Plant:\n    def step(self, inputs, time, dt):\n"
        "        return {'pressure': 99 if time + dt <= 30 else 87, 'level': (time + dt) / 12}\n"
    )
    study = Folder(
        tmp_path,
        scenarios={"horizon": 7, "quantum": 5},
        simulator={"python": "plant.py:Plant"},
        properties={
            "bounded": None,
            "settled": "always[30:35](pressure < 87.5)",
            "up": "eventually[0:10](level > 1)",
            "safe": "always[0:100](level < 5)",
        },
    ).write({"plant.py": plant, "scenarios.yaml": "inputs: {u: [0]}"})
    verdict = study.run_stages()
    assert verdict["failed_by_property"] == {"safe": 0, "settled": 1, "up": 1}
    ((kind, text),) = (caveat.values() for caveat in verdict["caveats"])
    assert kind == "window" and "'safe'" in text and "100 s" in text and "35 s" in text


def test_a_violation_before_the_model_ends_the_run_is_a_failure(tmp_path):
    step = f"{RISE}; if (s.y > 15) {{ ended_at = t + h; return fmi2Discard; }}"
    study = fmu_study(tmp_path, step, experiment='stepSize="1"').change(
        scenarios={"horizon": 5}, properties={"at_last": "eventually[5:5](y < 99)"}
    )
    study.write({"scenarios.yaml": "inputs: {u: [1, 2]}"})  # So no scenario gets to its end.
    verdict = study.run_stages("report")
    assert (verdict["verdict"], verdict["failed"], verdict["errors"]) == ("fail", 32, 0)
    first = study.outcomes().row(0, named=True)
    assert (first["bounded"], first["failed_at"], first["y"], first["at_last"]) == (
        -6,
        3,
        None,
        None,
    )
    assert "asked to stop" in first["cause"]

    with pytest.raises(UserError, match="failed on every scenario tried"):
        study.change(properties={"bounded": "always(y < 99)"}).run_stages()


@pytest.mark.parametrize(
    ("step", "verdict", "caveats", "words"),
    [
        ("if (!(t + h <= stop_time)) return fmi2Error; s.y += s.u * h", "pass", [], ""),
        ("s.y += (s.u - s.y) * h", "pass", ["step"], "With 0.01 s, 'y' is"),
        ("if (h < 1) return fmi2Error", "pass", ["step"], "could not be run"),
        (SPIKE, "inconclusive", [], "0 of 16 scenarios failed, but with 0.01 s, scenario"),
        ("s.y += 3 * (s.u - s.y) * h", "inconclusive", ["step"], "passes. Set simulator.comm"),
    ],
    ids=["exact", "coarse", "fixed", "hidden spike", "unstable"],
)
def test_a_step_that_nobody_named_is_put_to_the_test(tmp_path, step, verdict, caveats, words):
    found = fmu_study(tmp_path, step).run_stages()
    assert (found["verdict"], kinds(found)) == (verdict, caveats)
    assert words in " ".join([found["statement"], *(each["text"] for each in found["caveats"])])


def test_warnings_are_counted_and_quoted_everywhere_and_a_strict_study_heeds_them(tmp_path):
    step = f'if (s.y > 5) {{ SAY(fmi2Warning, "outputs <held>"); return fmi2Warning; }} {RISE}'
    study = fmu_study(tmp_path, step, experiment='stepSize="1"')
    verdict, text = study.run_stages("report"), 'The model warned in 8 scenarios: "outputs <held>"'
    assert (study.exit_code, verdict["caveats"]) == (0, [{"kind": "warning", "text": text}])
    assert text in study.printed.getvalue().splitlines()[-2]
    assert text in "".join(ElementTree.parse(study.results / "verdict.xml").getroot().itertext())
    page = html.parse(study.results / "report.html").getroot()
    assert text in page.find_class("caveats")[0].text_content()
    assert "simulator.communication_step" in page.text_content()

    assert (study.change(strict=True).run_stages()["verdict"], study.exit_code) == (
        "inconclusive",
        3,
    )
    assert ElementTree.parse(study.results / "verdict.xml").find(".//error") is not None


def test_each_way_to_test_nothing_has_its_caveat(tmp_path):
    properties = {
        "numeric": "always(u == 3 -> x < -1)",
        "unspoken": "always(calm or x < -1)",
        "late": "always[9:10](x < 0)",
        "rare": "always(topped -> x < 2)",
        "nested": "always(u > 1 -> always[0:1](x < 2))",
    }
    study = Folder(tmp_path, properties=properties, definitions={"topped": "total == 10"})
    verdict = study.run_stages()
    named = [(each["kind"], each["text"].split("'")[1]) for each in verdict["caveats"]]
    assert named == [("window", "late"), ("premise", "numeric"), ("vacuous", "unspoken")]
    assert "`u == 3` never held" in verdict["caveats"][1]["text"]


def test_samples_inside_a_step_are_the_same_under_any_plan(tmp_path):
    properties = {"answer": "always(u > 1 -> eventually[0.1:0.6](x < 0.6))"}
    study = Folder(tmp_path, simulator={"sample_period": 0.125}, properties=properties)
    assert 0 < study.run_stages()["failed"] < 243
    shared = study.outcomes().drop("slice")
    study.change(campaigns={"planner": "restart"}).run_stages()
    assert study.outcomes().drop("slice").equals(shared)
