import subprocess
import sys

import polars as pl
import pytest
from support.studies import Folder

import slfvflow


def test_a_run_its_outcomes_and_a_replay(tmp_path, monkeypatch, capsys):
    study = Folder(tmp_path, properties={"small": "always(total < 9)"})
    monkeypatch.chdir(tmp_path)
    results = slfvflow.run("config.yaml", report=False)
    assert "FAIL: 6 of 243" in capsys.readouterr().out
    assert not results.passed
    assert results.verdict == study.read("verdict") == slfvflow.open_results("results/toy").verdict
    assert list(results.explanations) == ["small"]
    assert results.outcomes.filter(pl.col("status") == "fail").collect().height == 6

    monkeypatch.chdir("/")
    trajectory = results.replay(242)
    assert trajectory["u"].to_list() == [2] * 5
    assert trajectory["x"][-1] == study.expected()[242][1]
    with pytest.raises(slfvflow.Error, match="243"):
        results.replay(243)

    with (tmp_path / "chaos.py").open("a") as model:
        model.write("# edited\n")
    with pytest.raises(slfvflow.Error, match=r"chaos\.py"):
        results.replay(242)
    study.change(properties={"small": None}).run_stages()
    with pytest.raises(slfvflow.Error, match="open it anew"):
        results.outcomes.collect()


def test_every_mistake_raises_the_one_error(tmp_path, monkeypatch):
    study = Folder(tmp_path, scenarios={"horizon": -1})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(slfvflow.Error, match=r"config\.yaml, line 4: scenarios\.horizon"):
        slfvflow.run("config.yaml", quiet=True)
    with pytest.raises(slfvflow.Error, match="no such folder"):
        slfvflow.open_results("results/toy")
    study.write({"results/toy/verdict.json": "{"})
    with pytest.raises(slfvflow.Error, match=r"verdict\.json"):
        slfvflow.open_results("results/toy")


def test_importing_the_package_loads_no_library():
    code = "import slfvflow, sys; print(*{'numpy', 'polars', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"
