"""How many scenarios met each premise, and a description that looks like a comment."""

from lxml import html
from support.studies import Folder

from slfvflow.config.document import Document


def test_each_name_of_a_scenario_that_met_a_premise_is_counted(tmp_path):
    table = {"generator": None, "horizon": None, "table": "t.csv"}
    formula = "always((u > 0 -> x < 2) and (u > 1 -> x < 3) and (u > 2 -> x < 4))"
    study = Folder(tmp_path, scenarios=table, properties={"bounded": formula})
    study.write({"t.csv": "scenario,u_0,u_1\na,0,0\nb,0,1\nc,2,0\nlike c,2,0\n"})
    premises = study.run_stages("report")["requirements"]["bounded"]["premises"]
    assert [each["scenarios"] for each in premises] == [3, 2, 0]
    page = html.parse(study.results / "report.html").getroot()
    assert page.find_class("premises")[0].find("p").text == "3 scenarios"


def test_two_slashes_in_a_description_start_no_comment(tmp_path):
    text = "properties:\n  p:\n    description: See https://example.org\n      for more.\n"
    written = Document.parse(text, tmp_path).data["properties"]["p"]
    assert written["description"] == "See https://example.org for more."
