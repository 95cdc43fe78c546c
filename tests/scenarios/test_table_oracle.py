"""Random tables, written from scenarios that plain Python then sorts, groups and slices."""

import os
import random
import subprocess
import sys
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import by_name, scenarios_of, sort_content, sort_files

from slfvflow.scenarios.table import sort, spill, store
from slfvflow.scenarios.table.keys import Assignments, KeyFormat
from slfvflow.scenarios.table.store import SortedTable
from slfvflow.support.errors import UserError
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS

VALUES = [(flow, mode) for flow in (-1.5, 2.0, 10.0) for mode in ("NA", "on")]


def random_scenarios(rng, count):
    """Scenarios that often repeat, extend or branch from one another."""
    made = [()]
    while len(made) <= count:
        stem = rng.choice(made)
        steps = stem[: rng.randint(0, len(stem))]
        for _ in range(rng.randint(0 if steps else 1, 2)):
            steps += (rng.choice(VALUES),) * rng.randint(1, 3)
        made.append(steps)
    return {f"{n:0{rng.randint(1, 3)}}": steps for n, steps in enumerate(made[1:])}


def long_rows(rng, scenarios):
    rows = []
    for name, steps in scenarios.items():
        stated = len(steps) if rng.random() < 0.5 else None
        for step, value in enumerate(steps):
            changed = step == 0 or value != steps[step - 1]
            if changed or rng.random() < 0.2 or (not stated and step == len(steps) - 1):
                rows.append((name, step * 0.1, None if step else stated, *value))
                if step and rng.random() < 0.5:
                    rows.append((name, step * 0.1, None, *steps[step - 1]))
        if stated and rng.random() < 0.5:
            rows.append((name, stated * 0.1, stated, *steps[-1]))
    return ["scenario", "time", "horizon", "flow", "mode"], rows


def wide_rows(rng, scenarios):
    width = max(map(len, scenarios.values()))
    titles = [f"{name}_{step}" for step in range(width) for name in ("flow", "mode")]
    rows = [
        (name, *(cell for value in steps for cell in value), *[None] * 2 * (width - len(steps)))
        for name, steps in scenarios.items()
    ]
    return ["scenario", *titles], rows


def write_files(rng, folder, titles, rows):
    rng.shuffle(rows)
    cuts = [0, *sorted(rng.choices(range(len(rows) + 1), k=rng.randint(0, 2))), len(rows)]
    frame = pl.DataFrame(rows, titles, orient="row", infer_schema_length=None)
    files = []
    for start, stop in pairwise(cuts):
        part = frame[start:stop].select(rng.sample(titles, len(titles)))
        files.append(folder / f"part{len(files)}")
        if rng.random() < 0.4:
            part.write_parquet(files[-1])
        else:
            part.write_csv(files[-1], separator=rng.choice(",;\t"))
    return files


def shared_length(one, other):
    return max(n for n in range(len(one) + 1) if one[:n] == other[:n])


def shrink_memory(monkeypatch, room):
    monkeypatch.setattr(sort, "_room", lambda options: room)
    monkeypatch.setattr(spill, "FAN_IN", 3)
    monkeypatch.setattr(spill, "_BLOCKS_A_ROOM", 4)


@pytest.mark.parametrize("layout", [long_rows, wide_rows])
@pytest.mark.parametrize("seed", range(12))
def test_random_tables_match_plain_python(tmp_path, monkeypatch, layout, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(store, "BLOCK_BYTES", 200)
    if seed % 3 == 0:
        shrink_memory(monkeypatch, 2000)
    if seed % 4 == 0:
        monkeypatch.setattr(sort, "_hash", lambda names: names.hash() % 5)
    scenarios = random_scenarios(rng, rng.randint(1, 40))
    titles, rows = layout(rng, scenarios)
    table = sort_files(write_files(rng, tmp_path, titles, rows), quantum=0.1)

    distinct = sorted(set(scenarios.values()))
    assert (table.count, table.names) == (len(distinct), len(scenarios))
    assert table.horizon == max(map(len, distinct))
    assert list(table.inputs.values) == sorted({value for steps in distinct for value in steps})
    in_table_order = list(dict.fromkeys(scenarios[row[0]] for row in rows))
    cuts = sorted(rng.choices(range(table.count + 1), k=3))
    for start, stop in [(0, table.count), (0, 0), *pairwise(cuts)]:
        piece, expected = table.slice(start, stop), distinct[start:stop]
        assert scenarios_of(piece) == expected
        shared = [shared_length(*pair) for pair in pairwise([(), *expected])]
        assert piece.suffixes.shared_steps().tolist() == shared
        assert piece.labels.dtype == pl.List(pl.String)
        assert piece.labels.to_list() == [
            sorted(name for name in scenarios if scenarios[name] == steps) for steps in expected
        ]
        as_given = [expected[rank] for rank in np.argsort(piece.given)]
        assert as_given == [steps for steps in in_table_order if steps in expected]
    name = rng.choice(list(scenarios))
    assert tuple(table.inputs.values[code] for code in table.find(name)) == scenarios[name]


@settings(max_examples=60)
@given(
    st.sets(st.lists(st.integers(0, 2), min_size=1, max_size=7).map(tuple), min_size=1),
    st.sampled_from([(3, 7), (300, 200), (MOST_INPUT_VALUES, MOST_STEPS)]),
)
def test_keys_sort_and_decode_as_the_steps_do(scenarios, limits):
    keys = KeyFormat(*limits)
    codes = [0, keys.values // 2, keys.values - 1]
    expected = sorted([codes[n] for n in steps] for steps in scenarios)
    encoded = keys.encode(
        Assignments(
            np.array([step for steps in expected for step in range(len(steps))], np.int32),
            np.array([code for steps in expected for code in steps], np.int32),
            np.array([len(steps) for steps in expected], np.int32),
        )
    )
    assert all(one < other for one, other in pairwise(encoded))
    suffixes = keys.suffixes(encoded)
    assert [suffixes.scenario(rank).tolist() for rank in range(len(expected))] == expected
    shared = [shared_length(*pair) for pair in pairwise([[], *expected])]
    assert suffixes.shared_steps().tolist() == shared
    assert [column.dtype for column in suffixes] == [np.int32, np.int64, np.int32, np.int32]


@pytest.mark.parametrize("room", [2000, 10**7])
def test_a_sample_keeps_the_chosen_positions(tmp_path, monkeypatch, room):
    shrink_memory(monkeypatch, room)
    rng = random.Random(1)
    scenarios = random_scenarios(rng, 90)
    files = write_files(rng, tmp_path, *wide_rows(rng, scenarios))
    chunks = [[0, 1], [], [2, 40, 41, 77], [89]]

    def choose(population):
        assert population == 90
        return (np.array(chunk, np.int64) for chunk in chunks)

    table = sort_files(files, choose=choose)
    names = sorted(scenarios, key=lambda name: (scenarios[name], name))
    kept = [names[position] for chunk in chunks for position in chunk]
    assert by_name(table) == {name: list(scenarios[name]) for name in kept}
    assert (table.names, table.population) == (7, 90)
    assert table.horizon == max(len(scenarios[name]) for name in kept)
    with pytest.raises(UserError, match="the sample of the table has no scenario called"):
        table.find(names[3])


SORT_IN_A_PROCESS = """
import sys
from pathlib import Path
from slfvflow.scenarios.table.sort import TableOptions, TableSource, sort_table
folder, *files = map(Path, sys.argv[1:])
sort_table(TableSource(files, None, 0.1, TableOptions()), folder)
"""


def test_the_store_does_not_depend_on_memory_or_threads(tmp_path, monkeypatch):
    rng = random.Random(2)
    files = write_files(rng, tmp_path, *long_rows(rng, random_scenarios(rng, 150)))
    roomy, tight = tmp_path / "roomy", tmp_path / "tight"
    roomy.mkdir()
    tight.mkdir()
    command = [sys.executable, "-c", SORT_IN_A_PROCESS, roomy, *files]
    subprocess.run(command, check=True, env=os.environ | {"POLARS_MAX_THREADS": "7"})
    shrink_memory(monkeypatch, 5000)
    sort.sort_table(sort.TableSource(files, None, 0.1, sort.TableOptions()), tight)
    one, other = ({path.name: path.read_bytes() for path in f.iterdir()} for f in (roomy, tight))
    assert one == other
    assert set(tmp_path.iterdir()) == {*files, roomy, tight}


def test_a_slice_reads_only_its_own_blocks_and_damage_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "BLOCK_BYTES", 200)
    table = sort_content(tmp_path, "scenario,u_0\n" + "".join(f"s{n},{n}\n" for n in range(50)))
    (blocks,) = tmp_path.glob("store*/blocks.bin")
    os.truncate(blocks, blocks.stat().st_size // 2)
    assert table.slice(3, 5).labels.to_list() == [["s3"], ["s4"]]
    with pytest.raises(UserError, match="is damaged"):
        table.slice(45, 50)


def test_a_newer_store_is_refused(tmp_path):
    sort_content(tmp_path, "scenario,u_0\na,1\n")
    (summary,) = tmp_path.glob("store*/table.json")
    summary.write_text(summary.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(UserError, match="format version 99"):
        SortedTable(summary.parent)
