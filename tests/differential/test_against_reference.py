"""slfvflow gives what the naive reference gives. `python -m differential` tries more seeds."""

import ast
import sys

import pytest
from differential.trial import Disagreement, run_trial
from support.studies import ROOT

SEEDS = [2, 3, 7, 1086]
"""Between them: tables and generators, FMUs and classes, and each kind of snapshot."""
SEED_THAT_CHANGES_A_TYPE = 5492
"""A change in what is drawn at random may call for other seeds here."""


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_study_and_its_edits_give_the_outcomes_of_the_reference(seed, tmp_path):
    assert run_trial(seed, tmp_path, edit_count=1)["runs"] >= 2


def test_a_planted_fault_is_found(tmp_path, monkeypatch):
    """Kept outcomes are matched as if 1 were 1.0, which an edit of this seed brings out."""

    def untyped_keys(inputs):
        return [frozenset(zip(inputs.names, row, strict=True)) for row in inputs.values]

    monkeypatch.setattr("slfvflow.cache.carry_over.step_keys", untyped_keys)
    with pytest.raises(Disagreement, match="change_a_type"):
        run_trial(SEED_THAT_CHANGES_A_TYPE, tmp_path, edit_count=1)


def test_the_reference_shares_no_code_with_slfvflow():
    imported = set()
    for path in (ROOT / "tests/reference").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == {"reference", "lark", "yaml"}
