"""The summary says what a newcomer would otherwise have to guess."""

from support.studies import Folder


def test_how_often_a_python_model_is_stepped_and_that_there_is_no_report(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator={"sample_period": 0.125})
    study.run_stages()
    printed = study.printed.getvalue()
    assert "`step` is called 4 times in each step of a scenario, with dt = 0.125" in printed
    assert "This verdict has no report yet." in printed
