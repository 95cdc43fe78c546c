"""Recordings, and the matching of one partition's scenarios with another's."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import INPUTS, ordered_sets, prefixes, scenario_sets, suffixes_of
from support.historian import MONITOR, SETTINGS, Historian, campaign
from support.outcomes import assert_as_from_the_start, simulated

from slfvflow.cache import playback
from slfvflow.cache.carry_over import EarlierPartition, recoding
from slfvflow.cache.folders import Journals, ModelFolder, Partition
from slfvflow.cache.playback import BlockRecorder, judge_recorded
from slfvflow.cache.recording import open_recording, read_chunks
from slfvflow.cache.stored_scenarios import StoredInputs, store_scenarios
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.trie import Prefixes
from slfvflow.simulation.outcome import Outcomes, RecordLayout
from slfvflow.simulation.segments import by_parameter_set, segments_of
from slfvflow.support.errors import UserError

OUTPUTS = ("y",)


def partition_in(folder, inputs=INPUTS):
    partition = Partition(ModelFolder(folder, "model"), "0" * 16)
    StoredInputs(inputs=inputs).write(partition.inputs)
    return partition


def numbered(scenarios):
    return Prefixes.of(suffixes_of(scenarios))


def record(partition, case, memory=3, done=(), **model):
    with open_recording(partition, 0, numbered(case[0])) as recording:
        blocks, recorder = campaign(case, memory), BlockRecorder(recording, MONITOR)
        return simulated(Historian(**model), MONITOR, blocks, len(case[0]), done, recorder.add)


def played_back(partition, case, memory=2, settings=(0, 0, 0)):
    """Checks each outcome that the recording gives, and returns their ranks."""
    with open_recording(partition, 0, numbered(case[0])) as recording:
        tree, wanted = segments_of(campaign(case, memory)), np.ones(len(case[0]), bool)
        parts = by_parameter_set(tree, np.array(settings))
        lots = list(judge_recorded(recording, MONITOR, parts, wanted, partition.folder))
    found = Outcomes.joined(RecordLayout.of(MONITOR), lots)
    assert_as_from_the_start(found, MONITOR, case[0], Historian(settings=settings).run_afresh)
    return sorted(found.records["rank"].tolist())


@given(scenario_sets(), st.data())
def test_a_match_finds_the_common_scenarios_and_prefixes(theirs, data):
    codes = data.draw(st.permutations([0, 1, 2, -1]))[:3]
    spelt = [tuple(codes[code] for code in scenario) for scenario in theirs]
    common = [each for each in spelt if -1 not in each and data.draw(st.booleans())]
    ours = sorted({*data.draw(scenario_sets()), *common})
    match = numbered(ours).match(suffixes_of(theirs), np.array(codes, np.int32), True)

    assert match.ranks.tolist() == [ours.index(s) if s in ours else -1 for s in spelt]
    known = {prefix: number for number, prefix in enumerate(sorted(prefixes(ours)))}
    expected = [known.get(tuple(codes[c] for c in each), -1) for each in sorted(prefixes(theirs))]
    assert match.prefixes.tolist() == expected


@settings(max_examples=60)
@given(ordered_sets(), st.integers(1, 6), st.data())
def test_a_recording_gives_the_outcomes_of_fresh_runs(tmp_path_factory, case, memory, data):
    (scenarios, order), partition = case, partition_in(tmp_path_factory.mktemp("archive"))
    stems = st.builds(lambda s, n: s[:n], st.sampled_from(scenarios), st.integers(1, 9))
    model = {"fatal": data.draw(st.sets(stems, max_size=1)), "crashes": data.draw(st.booleans())}
    model["settings"] = data.draw(SETTINGS)
    first = data.draw(st.integers(0, len(order)))
    runs = [
        record(partition, case, memory, done, **model) for done in (order[first:], order[:first])
    ]

    finished = [r["rank"] for run in runs for r in run.records if not r["unfinished"]]
    another_order = np.array(data.draw(st.permutations(order)), np.int32)
    assert played_back(partition, (scenarios, another_order), 2, model["settings"]) == sorted(
        finished
    )
    stored = [prefix for take in read_chunks(partition, 0) for prefix in take.prefixes.tolist()]
    assert len(stored) == len(set(stored))


@settings(max_examples=60)
@given(scenario_sets(), st.data())
def test_every_common_scenario_is_found_in_any_partition(tmp_path_factory, before, data):
    values = data.draw(st.permutations([(0,), (1,), (2,), (7,)]) | st.just([(0,), (7,), (2,)]))
    old = partition_in(tmp_path_factory.mktemp("old"), InputSpace(("u",), tuple(values[:3])))
    cuts = sorted({0, len(before), *data.draw(st.sets(st.integers(0, len(before)), max_size=5))})
    for number, (start, stop) in enumerate(pairwise(cuts)):
        store_scenarios(old, number, suffixes_of(before[start:stop]))
    spelt = [tuple(values[code][0] for code in scenario) for scenario in before]
    common = [each for each in spelt if 7 not in each and data.draw(st.booleans())]
    now = sorted({*common, *data.draw(scenario_sets(most=2))})

    found = {
        spelt[cuts[overlap.shard] + rank]: now[ours]
        for overlap in EarlierPartition(Journals(old, "p"), INPUTS, OUTPUTS, ()).overlaps(
            numbered(now), False
        )
        for rank, ours in enumerate(overlap.match.ranks)
        if ours >= 0
    }
    assert found == {each: each for each in spelt if each in now}


@settings(max_examples=40)
@given(ordered_sets(), st.data())
def test_a_recording_that_is_carried_over_gives_the_same_outcomes(tmp_path_factory, case, data):
    old, new = (partition_in(tmp_path_factory.mktemp("archive")) for _ in range(2))
    store_scenarios(old, 0, suffixes_of(case[0]))
    record(old, case, settings=(0, 1, 2))
    now = sorted({*data.draw(st.sets(st.sampled_from(case[0]))), *data.draw(scenario_sets(most=3))})
    with open_recording(new, 0, numbered(now)) as recording:
        for overlap in EarlierPartition(Journals(old, "p"), INPUTS, OUTPUTS, ()).overlaps(
            numbered(now), True
        ):
            for take in overlap.chunks():
                recording.add(take)
    ranks = played_back(new, (now, np.arange(len(now), dtype=np.int32)), settings=(0, 1, 2))
    assert [now[rank] for rank in ranks] == [each for each in now if each in case[0]]


CASE = [(0, 0, 1), (0, 2, 2), (1, 0, 0), (1, 2, 0)], np.array([2, 0, 3, 1], np.int32)


def test_a_recording_torn_anywhere_keeps_its_whole_chunks_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.setattr(playback, "_MOST_BYTES_IN_MEMORY", 0)
    record(partition := partition_in(tmp_path), CASE, halts=[True])
    whole, counts = partition.recording(0).read_bytes(), []
    for length in range(0, len(whole) + 50, 50):
        partition.recording(0).write_bytes(whole[:length] + b"\xff" * 9)
        counts.append(len(ranks := played_back(partition, CASE)))
        record(partition, CASE, done=ranks)
        assert played_back(partition, CASE) == [0, 1, 2, 3]
    assert counts == sorted(counts) and set(counts) == {0, 1, 2, 3, 4}


def test_a_recording_of_a_later_version_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("slfvflow.cache.recording.FORMAT", 2)
        record(partition := partition_in(tmp_path), CASE)
    before = partition.recording(0).read_bytes()
    with pytest.raises(UserError, match="has format version 2"):
        played_back(partition, CASE)
    assert partition.recording(0).read_bytes() == before


def test_inputs_are_matched_by_name_type_and_value():
    before = InputSpace(("a", "b"), ((1, "x"), (True, "x"), (2, "y"), (3, "y"), (3, "x")))
    now = InputSpace(("b", "a"), (("y", 2), ("x", 1), ("x", 3.0)))
    assert recoding(before, now).tolist() == [1, -1, 0, -1, -1]
    ones = InputSpace(("u",), ((1.0,), (1,), (True,), ("1",)))
    assert recoding(ones, InputSpace(("u",), (("1",), (1,)))).tolist() == [-1, 1, -1, 0]
