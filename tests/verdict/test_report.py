import base64
import csv
import shlex
from xml.etree import ElementTree

import numpy as np
from lxml import html
from support.studies import Folder

from slfvflow.report import plots
from slfvflow.scenarios.description import describe
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.table.writing import scenario_csv
from slfvflow.verdict.compared import Compared, PlottedQuantity, Response
from slfvflow.verdict.trajectory import Trajectory, thinned

NAME = "<script>alert(1)</script> $\\frac{$ & {{7*7}}"


def test_the_page_stands_alone_and_keeps_names_as_text(tmp_path):
    with (tmp_path / "t.csv").open("w") as file:
        csv.writer(file).writerows([["scenario", "u_0", "u_1"], [NAME, 2, 2], ["calm", 0, 0]])
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "table": "t.csv"},
        simulator={"outputs": {f"{NAME} out": "x", "^.*$": "calm", "status": "total"}},
        properties={"bounded": None, NAME: "always(status < 3)", "*": "always(status < 4)"},
    )
    study.config_file = study.config_file.rename(tmp_path / "my study.yaml")
    study.run_stages("report")

    page = html.parse(study.results / "report.html").getroot()
    assert not page.xpath("//script | //link | //*[@href]")
    assert page.find_class("verdict")[0].text_content().split()[0] == "FAIL"
    assert NAME in [bold.text for bold in page.iter("b")]
    assert shlex.split(page.find(".//figure/pre").text)[2:] == ["my study.yaml", NAME]
    images = [base64.b64decode(src.split(";base64,")[1]) for src in page.xpath("//img/@src")]
    drawn = [text for image in images for text in ElementTree.fromstring(image).itertext()]
    assert f"{NAME} out" in drawn
    assert NAME in [
        case.get("name") for case in ElementTree.parse(study.results / "verdict.xml").iter()
    ]


def drawn_in(study, pattern):
    return [path.read_text() for path in sorted((study.results / "plots").glob(pattern))]


def test_failures_at_margin_zero_are_drawn_as_failures(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 1})
    study.change(properties={"bounded": "total < 2", "loose": "total <= 2"}).run_stages("report")
    spreads = study.read("statistics")["robustness"]
    assert spreads["bounded"]["histogram"] == spreads["loose"]["histogram"]
    assert [sum(each["violations"]) for each in spreads.values()] == [1, 0]
    assert [plots.RED in svg for svg in drawn_in(study, "*[de]-histogram.svg")] == [True, False]
    assert all(">violated<" in svg for svg in drawn_in(study, "*-bounded-scenario-2.svg") or [""])

    search = plots.margins_figure({"p": [(1, 0.0)], "q": [(1, 0.0)]}, 9, violated={"p"})
    assert [axes.lines[0].get_color() for axes in search.axes] == [plots.RED, plots.BLUE]


def test_a_search_plots_the_quantity_with_its_trigger_and_deadline(tmp_path):
    study = Folder(tmp_path, scenarios={"search": {"steps": 100}})
    formula = "always[1:1](u > 1 -> eventually[0:1](abs(total - 50) < 1))"
    study.change(properties={"bounded": formula}).run_stages("report")
    texts = list(ElementTree.fromstring(drawn_in(study, "*-scenario-*")[0]).itertext())
    assert {"abs(total - 50)", "violated", "trigger, at 1 s", "deadline, at 2 s"} <= set(texts)


def test_a_long_trajectory_is_thinned_but_keeps_its_spike():
    samples = np.random.default_rng(1).random(100_000)
    samples[:2] = np.nan, 7
    assert thinned(samples)[1][1] == 7
    samples[:2], samples[54_321] = 0, 9
    outputs = {"y": tuple(each.tolist() for each in thinned(samples))}
    figure = plots.trajectory_figure(
        Trajectory(quantum=1, inputs={"u": [0, 1] * 50_000}, outputs=outputs)
    )
    assert figure.axes[1].lines[0].get_ydata().max() == 9
    assert len(plots.svg(figure)) < 100_000


def test_inputs_in_words_and_in_a_spreadsheet():
    inputs = InputSpace(("mode", "on"), (("-", False), ("=1+1", False), ("-", True)))
    codes = np.array([0, 1, 1, 0, 2, 1])
    assert (
        describe(inputs, codes, 1) == "mode=- except =1+1 from 1 to 3 s, =1+1 from 5 to 6 s; "
        "on=false except true from 4 to 5 s"
    )
    assert (
        scenario_csv("7", inputs, codes[:2])
        == "scenario,step,mode,on\n7,0,-,false\n7,1,'=1+1,false\n"
    )


def test_a_ramp_is_described_by_the_times_at_which_it_has_its_values():
    inputs = InputSpace(("u",), ((0,), (3,)), ramps=("u",))
    assert describe(inputs, [1, 0, 0, 1, 0, 0, 1, 1, 0], 1) == (
        "u=0 except 3 from 0 to 1 s, 3 at 4 s, 3 from 7 to 8 s, with ramps between"
    )


def test_named_values_lie_in_the_order_in_which_they_were_declared():
    inputs, declared = {"demand": ["high", "low", "normal"]}, {"demand": ["low", "normal", "high"]}
    trajectory = Trajectory(quantum=1, inputs=inputs, outputs={}, declared=declared)
    labels = plots.trajectory_figure(trajectory).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == declared["demand"]


def test_a_pass_has_its_own_threshold_and_markers_name_their_properties():
    trajectory = Trajectory(quantum=1, inputs={}, outputs={"x": ([0, 1], [0, 4])})
    response = Response(trigger=0, deadline=1, must_last=False, property="b")
    failing = Compared(quantities={"x": PlottedQuantity(levels=[0, 3])}, response=response)
    passing = Compared(quantities={"x": PlottedQuantity(levels=[0, 5])})
    marks = plots.Marks((), failing, (trajectory, passing), failed_at=1, first_violated="a")
    figure = plots.trajectory_figure(trajectory, marks)
    assert [text.get_text() for text in figure.axes[0].texts] == ["0", "3", "5"]
    assert [text.get_text() for text in figure.legends[0].texts] == [
        "trigger of b, at 0 s",
        "deadline of b, at 1 s",
        "the violation of a is certain, at 1 s",
    ]
