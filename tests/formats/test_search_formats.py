"""What a search has stored must open in every later release. Never remake these samples."""

import shutil
from pathlib import Path

import pytest

from slfvflow.cache.checkpoints import Checkpoints
from slfvflow.cache.study_cache import StudyCache
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Verdict

V1 = Path(__file__).with_name("search-v1")


@pytest.fixture
def cache(tmp_path):
    results = ResultsFolder(tmp_path)
    results.work.mkdir()
    shutil.copy(V1 / "journals.json", results.journal_choice)
    cache = StudyCache.chosen(results)
    cache.journals.folder.mkdir(parents=True)
    shutil.copy(V1 / "00000.journal", cache.journals.folder)
    return cache


def test_a_checkpoint_agrees_with_its_verdict(cache):
    search = Verdict.read(V1 / "verdict.json").search
    checkpoint = Checkpoints(cache).latest(0, budget=60)
    assert (checkpoint.steps, checkpoint.progress.done) == (search.steps, search.tried)
    assert Checkpoints(cache).latest(0, budget=search.steps - 1) is None


@pytest.mark.parametrize("length", [0, 30, 100, 2000])
def test_a_torn_checkpoint_is_left_out(cache, length):
    path = cache.journals.path(0)
    path.write_bytes(path.read_bytes()[:length])
    assert Checkpoints(cache).latest(0, budget=60) is None
