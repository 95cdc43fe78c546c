"""The summary says what a newcomer would otherwise have to guess."""

from support.studies import Folder


def test_how_often_a_python_model_is_stepped_and_that_there_is_no_report(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator={"sample_period": 0.125})
    study.change(simulator={"ramps": ["u"]}).run_stages()
    printed = study.printed.getvalue()
    assert "`step` is called 4 times in each step of a scenario, with dt = 0.125" in printed
    assert "Ramps      u: flat in step 0" in printed
    assert "This verdict has no report yet." in printed


def test_the_length_the_first_sample_and_a_value_that_cannot_come_so_soon(tmp_path):
    scenarios = "inputs: {u: [0, 1, 2]}\nconstraints: {late: {never: u == 2, during: 0 to 1}}"
    study = Folder(tmp_path, scenarios={"horizon": 2}).write({"scenarios.yaml": scenarios})
    study.run_stages()
    printed = study.printed.getvalue()
    assert "Length     1 s, in 2 steps of 0.5 s" in printed
    assert "the first is at 0.5 s, as the model gives no output at 0 s" in printed
    assert "no scenario has u=2 within the horizon of 2 steps" in printed

    study.change(scenarios={"horizon": 3}).run_stages()
    assert "no scenario has" not in study.printed.getvalue()
