import errno
import resource
import signal

import numpy as np
import pytest

from slfvflow.cache.frames import read_progress
from slfvflow.cache.journal import JournalHeader, open_journal, read_entries
from slfvflow.properties.monitor import Judgement
from slfvflow.simulation.outcome import Outcome, Outcomes, RecordLayout

IDENTITY = JournalHeader("model, slice and properties", RecordLayout(2, 1, 2))


def add(journal, rank, holds=True):
    judgement = Judgement([-1.0], [holds], np.nan if holds else 2.5, [False, not holds])
    outcome = Outcome([rank, 0.5], judgement, (f"slow at {rank} s",))
    journal.append(Outcomes.of(IDENTITY.layout, {rank: outcome}))


def ranks(path, timeout=None):
    return read_entries(path, IDENTITY, timeout).outcomes.records["rank"].tolist()


def done(journal):
    return journal.earlier.records["rank"].tolist()


@pytest.fixture
def path(tmp_path):
    with open_journal(tmp_path / "j", IDENTITY, None) as journal:
        add(journal, 1)
        add(journal, 2, holds=False)
        unknown = Judgement([np.nan], [True], np.nan, [True, True])
        hung = Outcome([np.nan] * 2, unknown, cause="it hung")
        journal.append(Outcomes.of(IDENTITY.layout, {3: hung}))
    return tmp_path / "j"


def test_entries_and_progress(path):
    outcomes = read_entries(path, IDENTITY, None).outcomes
    records, remarks = outcomes.records, outcomes.remarks()
    assert records["status"].tolist() == [0, 1, 2]
    assert [outcomes.notes[note].cause for note in records["note"]] == [None, None, "it hung"]
    assert records["outputs"][:2].tolist() == [[1, 0.5], [2, 0.5]]
    assert records["failed_at"][1] == 2.5
    assert remarks.premises == [1]
    assert [(q.text, q.scenarios) for q in remarks.warnings.values()] == [("slow at 1 s", 2)]
    assert read_progress(path)[:3] == (1, 1, 1)


@pytest.mark.parametrize("tail", [b"", bytes(64), b"\xff" * 64])
def test_a_journal_torn_anywhere_keeps_its_whole_frames_and_goes_on(path, tail):
    whole, kept = path.read_bytes(), []
    for length in range(0, len(whole) + 7, 7):
        path.write_bytes(whole[:length] + tail)
        with open_journal(path, IDENTITY, None) as journal:
            kept.append(done(journal))
            add(journal, 9)
        assert ranks(path) == [*kept[-1], 9]
    assert kept == sorted(kept)
    assert set(map(tuple, kept)) == {(), (1,), (1, 2), (1, 2, 3)}


def test_a_write_that_finds_no_room_loses_only_itself(path):
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.SIG_IGN
    handler = signal.signal(signal.SIGXFSZ, handler)
    with pytest.raises(OSError) as failure, open_journal(path, IDENTITY, None) as journal:
        resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 20, limits[1]))
        try:
            add(journal, 4)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)
    assert failure.value.errno == errno.EFBIG
    with open_journal(path, IDENTITY, None) as journal:
        add(journal, 5)
    assert ranks(path) == [1, 2, 3, 5]


def test_someone_elses_journal_is_not_reused(path):
    with open_journal(path, IDENTITY._replace(owner="another"), None) as journal:
        assert done(journal) == []


def test_errors_are_tried_again_under_another_timeout(path):
    with open_journal(path, IDENTITY, 60.0) as journal:
        assert done(journal) == [1, 2]
        add(journal, 3)
    for timeout in (60.0, None):
        outcomes = read_entries(path, IDENTITY, timeout).outcomes
        assert outcomes.records["status"].tolist() == [0, 1, 0]
